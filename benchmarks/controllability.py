"""Time and memory of `mimo check`, beside the least that a script on python-control needs."""

import json
import sys
import tempfile
from pathlib import Path
from typing import Any

import numpy as np
from timing import MIMO, compare, run_process

# Only the frequency responses and G⁺·Gd, with no dead time, zeros or phase: less than `check` does.
SCRIPT = """
import json, sys, control, numpy as np
file = json.load(open(sys.argv[1]))
omega = np.geomspace(1e-4, 1e2, 300)
if "gain" in file:
    ones = np.ones_like(file["tau"])
    lags = np.dstack([file["tau"], ones]).tolist()
    G = control.tf(np.array(file["gain"])[..., None].tolist(), lags)
    Gd = control.tf([[[x["gain"]] for x in row] for row in file["Gd"]],
                    [[[x["tau"], 1] for x in row] for row in file["Gd"]])
else:
    A, B, C, Bd = (file["state_space"][key] for key in ("A", "B", "C", "Bd"))
    G, Gd = control.ss(A, B, C, 0), control.ss(A, Bd, C, 0)
g, gd = (np.moveaxis(system(1j * omega, squeeze=False), -1, 0) for system in (G, Gd))
print(np.abs(np.linalg.pinv(g) @ gd).max())
"""


def first_order(size: int) -> dict[str, Any]:
    random = np.random.default_rng(size)
    shape = (size, size)
    gain = 10 * (np.eye(size) + 0.5 / size**0.5 * random.uniform(-1, 1, shape))
    effects = random.uniform((1, 20), (4, 60), (*shape, 2)).tolist()
    return {
        "gain": gain.tolist(),
        "tau": random.uniform(5, 20, shape).tolist(),
        "delay": random.uniform(0.5, 5, shape).tolist(),
        "Gd": [[{"gain": gain, "tau": lag} for gain, lag in row] for row in effects],
    }


def many_states(order: int) -> dict[str, Any]:
    random = np.random.default_rng(order)
    a = random.normal(size=(order, order)) / order**0.5 - 1.5 * np.eye(order)
    b, c, bd = (random.normal(size=shape) for shape in ((order, 4), (4, order), (order, 4)))
    matrices = {"A": a, "B": b, "C": c, "Bd": bd / 3}
    return {"state_space": {key: value.tolist() for key, value in matrices.items()}}


def main() -> None:
    plants = {"2x2": first_order(2), "20x20": first_order(20), "200 states": many_states(200)}
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "plant.json"
        for label, plant in plants.items():
            path.write_text(json.dumps({"scaled": True, **plant}))
            ours = min(run_process(MIMO, "check", str(path), "--json") for _ in range(3))
            peer = min(run_process(sys.executable, "-c", SCRIPT, str(path)) for _ in range(3))
            compare(
                f"{label}, {ours.megabytes:.0f} MB",
                ours.seconds,
                f"script, {peer.megabytes:.0f} MB",
                peer.seconds,
            )


if __name__ == "__main__":
    main()
