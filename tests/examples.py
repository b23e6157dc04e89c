"""Plants and controllers that several tests build."""

import json

import numpy as np

from mimo_core import Controller, Loop, parse_controller, parse_plant

UNIT = Controller((Loop("y1", "u1", kc=1.0),))
WOOD_BERRY_BLT = Controller((Loop("xD", "R", 0.375, 8.29), Loop("xB", "S", -0.075, 23.6)))


def siso(element):
    return parse_plant(f"G: [['{element}']]")


def plant_of(**keys):
    """A plant from its file's keys, which may hold arrays."""
    return parse_plant(json.dumps(keys, default=lambda array: np.asarray(array).tolist()))


def state_space(a, b, c, d=0, **more):
    return plant_of(state_space={"A": a, "B": b, "C": c, "D": d, **more})


def diagonal(*transfers):
    """A controller with these transfer functions on y1=u1, y2=u2 and so on."""
    loops = [
        {"output": f"y{k}", "input": f"u{k}", "transfer": t} for k, t in enumerate(transfers, 1)
    ]
    return parse_controller(json.dumps({"loops": loops}))


def pi_loops(gains, times):
    pairs = enumerate(zip(gains, times, strict=True), 1)
    return Controller(
        tuple(Loop(f"y{k}", f"u{k}", float(kc), ti and float(ti)) for k, (kc, ti) in pairs)
    )


def assert_same_roots(found, expected, tolerance=1e-7):
    left = list(found)
    assert len(left) == len(expected), (found, expected)
    for root in expected:
        nearest = min(left, key=lambda value: abs(value - root))
        assert abs(nearest - root) <= tolerance * (abs(root) or 1), (found, expected)
        left.remove(nearest)
