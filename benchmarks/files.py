"""Reading and fitting at a large size and at ten times that, each as a whole process."""

import sys
import tempfile
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import numpy as np
from timing import MIMO, compare, run_process

LOAD = "import sys, mimo_core; mimo_core.load_plant(sys.argv[1])"
# It leaves the elements as text, so it does less than we do.
LOAD_YAML = "import sys, yaml, numpy; yaml.load(open(sys.argv[1]), yaml.CSafeLoader)"
# From a good guess, and for even sampling only.
FIT_SCRIPT = """
import sys
import numpy as np
from scipy.optimize import least_squares
from scipy.signal import lfilter
time, *columns = np.loadtxt(sys.argv[1], delimiter=",", skiprows=1).T
def response(moved, gain, tau, delay):
    pole = np.exp((time[0] - time[1]) / tau)
    return gain * np.interp(time - delay, time, lfilter([0, 1 - pole], [1, -pole], moved))
for output in columns[2:]:
    least_squares(
        lambda p: p[0] + response(columns[0], *p[1:4]) + response(columns[1], *p[4:]) - output,
        [0, 10, 15, 3, -15, 15, 3],
        bounds=([-np.inf, -np.inf, 0.1, 0, -np.inf, 0.1, 0], np.inf),
    )
"""
WOOD_BERRY = (((12.8, 16.7, 1), (-18.9, 21, 3)), ((6.6, 10.9, 7), (-19.4, 14.4, 3)))


def write_plant(path: Path, size: int) -> None:
    values = np.random.default_rng(0).uniform(1, 20, (size, size, 3))
    element = "{:.4g} exp(-{:.3g}s) / ({:.4g}s + 1)".format
    rows = (", ".join(element(*one) for one in row) for row in values.tolist())
    path.write_text("G:\n" + "".join(f"  - [{row}]\n" for row in rows))


def write_data(path: Path, rows: int) -> None:
    """Ten samples to a time unit, with each input switching at random about every 50 units."""
    from scipy.signal import lfilter

    random = np.random.default_rng(0)
    inputs = np.cumsum(random.random((2, rows)) < 0.002, axis=1) % 2
    outputs = random.normal(0, 0.3, (2, rows))
    for output, row in zip(outputs, WOOD_BERRY, strict=True):
        for moved, (gain, tau, delay) in zip(inputs, row, strict=True):
            pole = np.exp(-0.1 / tau)
            output[10 * delay :] += lfilter([0, gain * (1 - pole)], [1, -pole], moved)[
                : -10 * delay
            ]
    table = np.column_stack([np.arange(rows) / 10, *inputs, *outputs])
    np.savetxt(path, table, "%.7g", ",", header="t,u1,u2,y1,y2", comments="")


def report(label: str, path: Path, ours: list[str], peer: str, script: str) -> None:
    own, other = run_process(*ours), run_process(sys.executable, "-c", script, str(path))
    label = f"{label} ({path.stat().st_size / 1e6:.1f} MB), {own.megabytes:.0f} MB"
    compare(label, own.seconds, f"{peer}, {other.megabytes:.0f} MB", other.seconds)


def main() -> None:
    # A child's peak memory starts at its parent's, so another process writes the files.
    with tempfile.TemporaryDirectory() as folder, ProcessPoolExecutor(1) as writer:
        path = Path(folder, "plant.yaml")
        for size in (100, 316):
            writer.submit(write_plant, path, size).result()
            command = [sys.executable, "-c", LOAD, str(path)]
            report(f"{size**2:,} elements", path, command, "PyYAML alone", LOAD_YAML)
        path = Path(folder, "test.csv")
        for rows in (100_000, 1_000_000):
            writer.submit(write_data, path, rows).result()
            command = [MIMO, "fit", str(path), "--time", "t", "--inputs", "2,3", "--outputs", "4,5"]
            report(f"{rows:,} rows", path, command, "a SciPy script", FIT_SCRIPT)


if __name__ == "__main__":
    main()
