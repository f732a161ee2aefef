"""Picking some of a table's records, as one year of several; and finding the columns that would."""

import itertools
import re
from collections import Counter
from collections.abc import Mapping

import numpy as np

from spatialnb._messages import listed
from spatialnb.files.cells import QUOTED, loose
from spatialnb.files.refusals import Refusal, matching
from spatialnb.files.rows import Rows

Where = str | Mapping[str, object] | None
Conditions = dict[str, list[str]]  # for each column, the values that a record may have

BEFORE_A_NAME = re.compile(r",(?=[^,=]*=)")  # any other comma is part of a value
EXAMPLE = "such as 'year=1925' or 'year=1925,site=A'"
VALUES_SHOWN = 30  # enough for the years or sites of nearly any trial
MOST_COLUMNS = 3  # that are tried together, such as year, site and trial
SPARE_GROUPS = 4  # trials need not all share a plot, so there may be this many times more than any plot has records
SLIPS = 0.02  # of the repeats: so many may be left, as mistakes within one trial


def conditions_in(where: object) -> Conditions:
    """From text or a dict. A column that is named twice, or is given a list, may have any of those values."""
    if where is None:
        return {}
    if isinstance(where, str):
        pairs = [part.split("=", 1) for part in BEFORE_A_NAME.split(where)]
        if not all(len(pair) == 2 and pair[0].strip() for pair in pairs):
            raise ValueError(f"where={where!r} must give columns and their values, {EXAMPLE}.")
    elif isinstance(where, Mapping):
        pairs = [[str(name), str(value)] for name, values in where.items() for value in _each(name, values)]
    else:
        raise ValueError(f"where={where!r} must be a dict, or text {EXAMPLE}.")
    conditions: Conditions = {}
    for name, value in pairs:
        conditions.setdefault(name.strip(), []).append(value.strip())
    return conditions


def _each(name: object, values: object) -> list[object]:
    if not isinstance(values, list | tuple | set | range | np.ndarray):
        return [values]
    if not len(values):
        raise ValueError(f"where gives no value for {name!r}; give one, or a list of them.")
    return list(values)


def as_text(conditions: Conditions) -> str:
    return ",".join(f"{name}={value}" for name, values in conditions.items() for value in values)


def column_named(wanted: str, names: list[str], argument: str) -> int:
    found = matching(names, wanted)
    if len(found) != 1:
        options = ", ".join(repr(name) for name in names if name)
        raise Refusal(f"{argument} names {wanted!r}, but no single column is called that; its columns are {options}")
    return names.index(found[0])


def picked(body: Rows, names: list[str], conditions: Conditions) -> Rows:
    """The records that meet every condition."""
    met: Conditions = {}
    for name, values in conditions.items():
        k = column_named(name, names, "where")
        held = list(dict.fromkeys(row[k] for row in body.values()))
        allowed = set()
        for value in values:
            spellings = _spellings(value, held)
            if not spellings:
                among = f" with {as_text(met)}" if met else ""
                raise Refusal(f"no record{among} has {value!r} in column {names[k]!r}; its values are {_shown(held)}")
            allowed.update(spellings)
        body = {line: row for line, row in body.items() if row[k] in allowed}
        met[name] = values
    return body


def _spellings(value: str, held: list[str]) -> list[str]:
    """The value as it is typed; failing that, in another letter case, or as the same number."""
    number = loose(value)
    return matching(held, value) or [cell for cell in held if number is not None and loose(cell) == number]


def _shown(cells: list[str]) -> str:
    return listed([repr(cell[:QUOTED]) for cell in dict.fromkeys(cells)], VALUES_SHOWN)


def how_to_part(plots: list[tuple[int, int]], columns: dict[str, list[str]], met: Conditions) -> str | None:
    """In words, the fewest columns that tell the records of each plot apart, if any do."""
    most_groups = SPARE_GROUPS * max(Counter(plots).values())
    repeats = len(plots) - len(set(plots))
    candidates = [name for name, cells in columns.items() if 1 < len(set(cells)) <= most_groups]
    for count in range(1, MOST_COLUMNS + 1):
        parting = {}
        for names in itertools.combinations(candidates, count):
            groups = list(zip(*(columns[name] for name in names), strict=True))
            if len(set(groups)) > most_groups:
                continue
            left = len(plots) - len(set(zip(plots, groups, strict=True)))
            if left <= SLIPS * repeats:
                parting[names] = left, len(set(groups))
        if parting:
            return _advice({name: columns[name] for name in min(parting, key=parting.__getitem__)}, met)
    return None


def _advice(columns: dict[str, list[str]], met: Conditions) -> str:
    described = " and ".join(f"{name!r} ({_shown(cells)})" for name, cells in columns.items())
    example = as_text(met | {name: cells[:1] for name, cells in columns.items()})
    return f"such records differ in {described}, so pass where= with a choice such as {example!r}"
