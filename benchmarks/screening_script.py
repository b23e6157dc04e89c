"""The script that a user would write to screen a folder: the peer in `screening.py`."""

import json
import sys
from itertools import permutations
from pathlib import Path

import control
import numpy as np
import yaml


def main() -> None:
    for path in sorted(Path(sys.argv[1]).glob("*.yaml")):
        plant = yaml.safe_load(path.read_text())
        above = [[[gain] for gain in row] for row in plant["gain"]]
        below = [[[tau, 1] for tau in row] for row in plant["tau"]]
        gain = control.dcgain(control.tf(above, below))
        rga = gain * np.linalg.inv(gain).T
        admissible = []
        for order in permutations(range(len(gain))):
            if np.diag(rga[:, order]).min() > 0:
                index = np.linalg.det(gain[:, order]) / np.diag(gain[:, order]).prod()
                if index > 0:
                    admissible.append(
                        (np.abs(rga[:, order] - np.eye(len(gain))).sum(), index, order)
                    )
        print(json.dumps([str(path), min(admissible, default=None), np.linalg.cond(gain)]))


if __name__ == "__main__":
    main()
