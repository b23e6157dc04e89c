"""Dates and times as historians and spreadsheets write them, as seconds."""

import math
import re
from collections.abc import Sequence
from datetime import date, datetime
from functools import lru_cache

import numpy as np

from mimo_core.arrays import RealArray
from mimo_core.errors import InputError

DAY = 86400.0
SECONDS = {"ms": 1e-3, "s": 1.0, "min": 60.0, "h": 3600.0, "d": DAY}
_UNIT_WORDS = {
    "ms": "ms|msecs?|millis|milliseconds?",
    "s": "s|secs?|seconds?|sek|sekunden?",
    "min": "mins?|minutes?|minuten",
    "h": "h|hrs?|hours?|std|stunden?",
    "d": "d|days?|tage",
}
_MONTHS = (
    *("jan|ene|jän", "feb|fév|fev", "mar|mär|mrz", "apr|avr|abr", "may|mai|mei", "jun|juin"),
    *("jul|juil", "aug|aoû|ago", "sep|set", "oct|okt|out", "nov", "dec|dez|déc|dic"),
)
# A zone matters only where it changes, so each needs no more than its hour of daylight saving.
_SUMMER = re.compile(r"[A-Z]{1,2}DT|BST|[CEW]EST|MESZ").fullmatch
_CLOCK = re.compile(
    r"(.*?)[ T,_]*(?<!\d)(\d+):(\d\d)(?::(\d\d))?(?:[.,:](\d+))? ?([AaPp]\.?[Mm]\.?)?"
    r" ?([A-Z]{1,4})? ?(?:([-+])(\d\d):?(\d\d)?)?"
).fullmatch
_EPOCH = datetime(1970, 1, 1)
_NO_DATE = math.nan, math.nan


def unit_named(text: str) -> str | None:
    """The unit of time that a heading ends in.

    >>> unit_named("Time (sec)"), unit_named("t_min"), unit_named("Time")
    ('s', 'min', None)
    """
    last = "".join(re.findall(r"[^\W\d_]+", text.lower())[-1:])
    return next((unit for unit, words in _UNIT_WORDS.items() if re.fullmatch(words, last)), None)


def _midnight(year: int, month: int, day: int) -> float:
    try:
        return (date(year + 2000 * (year < 100), month, day) - _EPOCH.date()).days * DAY
    except (ValueError, OverflowError):
        return math.nan


@lru_cache(maxsize=4096)
def _date(text: str) -> tuple[float, float]:
    """A date's start, if the day comes before the month, and if it comes after."""
    numbers = re.findall("[0-9]+", text)
    words = re.findall(r"[^\W\d]{3,}", text.lower())
    months = [k for word in words for k, name in enumerate(_MONTHS, 1) if re.match(name, word)]
    if months and len(numbers) == 2:
        day, year = map(int, numbers[::-1] if len(numbers[0]) == 4 else numbers)
        return (_midnight(year, months[-1], day),) * 2
    if len(numbers) != 3:
        return _NO_DATE
    first, second, third = map(int, numbers)
    if len(numbers[0]) == 4:
        return (_midnight(first, second, third),) * 2
    day_first = _midnight(third, second, first)
    return day_first, day_first if "." in text else _midnight(third, first, second)


class Timestamps:
    """Reads a column in batches, each cell in both orders of day and month."""

    def __init__(self) -> None:
        self.has_dates = self.has_zones = self.has_seconds = False
        self.is_minutes_and_seconds = False

    def _read(self, cell: str) -> tuple[float, float]:
        found = _CLOCK(cell) if len(cell) < 80 else None
        if not found:
            self.has_dates |= (start := _date(cell[:80])) is not _NO_DATE
            return start
        day, hour, minute, second, fraction, half, zone, sign, hours, minutes = found.groups()
        self.has_seconds |= bool(second or half)
        self.is_minutes_and_seconds |= not (second or day) and bool(fraction or int(hour) > 24)
        self.has_zones |= bool(zone or sign)
        hour = int(hour) % 12 + 12 * (half[0] in "Pp") if half else int(hour)
        time = 3600.0 * hour + 60 * int(minute) + int(second or 0)
        time += float(f"0.{fraction}") * (1 if second else 60) if fraction else 0
        if sign:
            time -= int(f"{sign}1") * (3600 * int(hours) + 60 * int(minutes or 0))
        elif zone and _SUMMER(zone):
            time -= 3600
        if not day:
            return time, time
        self.has_dates = True
        day_first, month_first = _date(day)
        return day_first + time, month_first + time

    def read(self, cells: Sequence[str]) -> RealArray:
        """Seconds, `(cells, 2)`. A cell that is no time is not a number."""
        try:
            seconds = [(datetime.fromisoformat(cell) - _EPOCH).total_seconds() for cell in cells]
        except (ValueError, TypeError):
            return np.array([self._read(cell.strip()) for cell in cells], dtype=float)
        self.has_dates = True
        return np.column_stack([seconds, seconds])


def _is_seamless(seconds: RealArray) -> bool:
    steps = np.abs(np.diff(seconds))
    return bool(steps.max() <= max(10 * np.median(steps), 7200))


def one_date_order(readings: RealArray, order: str | None, example: str, line: int) -> RealArray:
    """The reading with more valid dates, or else the one in which no month is skipped."""
    if order is not None:
        return readings[:, ("dmy", "mdy").index(order)]
    counts = np.isfinite(readings).sum(axis=0)
    valid = readings[np.isfinite(readings).all(axis=1)]
    if counts[0] != counts[1] or len(valid) < 2 or not np.ptp(valid[:, 0] - valid[:, 1]):
        return readings[:, counts.argmax()]
    seamless = [k for k in (0, 1) if _is_seamless(valid[:, k])]
    if not seamless:
        raise InputError(
            f"dates such as {example} may have the day or the month first, and the times between "
            "the rows depend on which. Give --date-order dmy or mdy.",
            "ambiguous",
            line=line,
        )
    return readings[:, min(seamless, key=lambda k: float(np.ptp(valid[:, k])))]
