"""Do two runs of a notebook show the same? Words must be equal, and numbers close."""

import re
from decimal import Decimal
from itertools import zip_longest

NUMBER = re.compile(r"(-?\d+(?:,\d{3})*(?:\.\d*)?(?:e[-+]?\d+)?)")
RELATIVE = Decimal("1e-3")  # less than a reader would notice, and far more than other library versions cause
ROUNDING = Decimal("1e-9")  # a smaller number is rounding error, as when two routes are shown to agree


def moved(recorded, now):
    """For each cell that differs: its number, and its first line that differs, then and now."""
    for number in sorted(recorded.keys() | now.keys(), key=int):
        pairs = zip_longest(recorded.get(number, []), now.get(number, []), fillvalue="(nothing)")
        for old, new in pairs:
            if not same_line(old, new):
                yield number, old, new
                break


def same_line(old, new):
    if _words(old) != _words(new):
        return False
    return all(map(_close, _numbers(old), _numbers(new)))


def _words(line):
    """What lies between the numbers, without the spaces that pad them."""
    return [part.replace(" ", "") for part in NUMBER.split(line)[::2]]


def _numbers(line):
    return [Decimal(text.replace(",", "")) for text in NUMBER.findall(line)]


def _close(old, new):
    return abs(new - old) <= max(RELATIVE * abs(old), _last_place(old, new), ROUNDING)


def _last_place(*numbers):
    """The least change can tip the rounding of a last decimal, so it may be out by one. A count may not."""
    exponent = min(number.as_tuple().exponent for number in numbers)
    return Decimal(10) ** exponent if exponent else 0
