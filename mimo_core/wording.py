"""Numbers and names as a user reads and types them."""

import math
from collections.abc import Iterable, Mapping

_LONGEST_LIST = 8


def listed(items: Iterable[str], conjunction: str = "and") -> str:
    """Items as they would be read out, with a long list cut short.

    >>> listed(["R", "S", "F"])
    'R, S and F'
    """
    words = list(items)
    if len(words) > _LONGEST_LIST:
        kept = _LONGEST_LIST - 2
        words = [*words[:kept], f"{len(words) - kept} more"]
    if len(words) < 2:
        return "".join(words)
    return f"{', '.join(words[:-1])} {conjunction} {words[-1]}"


def counted(count: int, noun: str) -> str:
    """A count with its noun.

    >>> counted(1, "pole"), counted(1200, "pole")
    ('1 pole', '1,200 poles')
    """
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def quoted(text: str) -> str:
    """The user's own text, shortened and safe to print."""
    return repr(text if len(text) <= 60 else text[:57] + "...")


def suggestion(name: str, known: Iterable[str]) -> str:
    """A sentence that offers the nearest known name, or else lists them.

    >>> suggestion("dealy", ["gain", "tau", "delay"])
    'Did you mean delay?'
    """
    from difflib import get_close_matches

    names = list(known)
    by_lower_case = {candidate.lower(): candidate for candidate in names}
    nearest = get_close_matches(name.lower()[:100], by_lower_case, n=1)
    if nearest:
        return f"Did you mean {by_lower_case[nearest[0]]}?"
    return f"Use {listed(names, 'or')}." if names else "There are none."


def pairs_as_option(pairing: Mapping[str, str]) -> str:
    """A pairing as `--pairing` takes it."""
    return ",".join(f"{output}={name}" for output, name in pairing.items())


def figure(value: complex, digits: int = 3) -> str:
    """A number to a few significant digits.

    >>> figure(2.00939), figure(7541.3), figure(-0.5 + 2j)
    ('2.01', '7541', '-0.5+2j')
    """
    if value.imag:
        sign = "-" if value.imag < 0 else "+"
        return f"{figure(value.real, digits)}{sign}{figure(abs(value.imag), digits)}j"
    if 10**digits - 0.5 <= abs(value) < 1e6:
        return f"{value.real:.0f}"
    return f"{value.real + 0.0:.{digits}g}"


def finite_number(text: str) -> float | None:
    """The number that a user typed, if it is one."""
    try:
        value = float(text)
    except ValueError:
        return None
    return value if math.isfinite(value) else None


def frequency_unit(time_unit: str | None) -> str:
    return f"rad/{time_unit or 'time'}"
