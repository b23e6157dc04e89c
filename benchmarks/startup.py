"""A cold command against the import of the library that a script would start with."""

import compileall
import sys
from functools import partial
from pathlib import Path

from timing import MIMO, compare, median_times, run_process


def main() -> None:
    # The peers come compiled. An editable install does not, if Python may not write bytecode.
    for package in ("cli", "mimo_core"):
        compileall.compile_dir(Path(__file__).parents[1] / package, quiet=1)
    for arguments, library, repeats in (
        ("rga wood-berry --json", "numpy", 40),
        ("tune wood-berry --method blt --json", "control", 10),
    ):
        ours = partial(run_process, MIMO, *arguments.split())
        peer = partial(run_process, sys.executable, "-c", f"import {library}")
        times = median_times([ours, peer], repeats)
        compare(f"mimo {arguments}", times[0], f"import {library}", times[1])


if __name__ == "__main__":
    main()
