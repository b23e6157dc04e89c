"""Where in a sweep the recommended pairing changes."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise

from mimo_core.screening.rows import ScreenRow


@dataclass(frozen=True)
class Flip:
    """It happens between two values of `parameter`, with the other swept `parameters` as given."""

    file: str
    parameter: str
    below: float
    above: float
    before: dict[str, str]
    after: dict[str, str]
    parameters: dict[str, float]


def find_flips(rows: Sequence[ScreenRow], swept: Sequence[str]) -> tuple[Flip, ...]:
    """Along each swept parameter, passing over the points that have no pairing."""
    flips = []
    for name in swept:
        lines = defaultdict(list)
        for row in rows:
            if row.pairing:
                others = tuple((other, row.parameters[other]) for other in swept if other != name)
                lines[row.file, others].append((row.parameters[name], row.pairing))
        for (file, others), points in sorted(lines.items()):
            for (below, before), (above, after) in pairwise(sorted(points, key=lambda p: p[0])):
                if before != after:
                    flips.append(Flip(file, name, below, above, before, after, dict(others)))
    return tuple(flips)
