"""The columns of a table of records: what their names mean, what they hold, and picking records by them (``where``)."""

import itertools
import re
from collections import Counter
from collections.abc import Collection, Iterable, Mapping
from dataclasses import dataclass, replace

import numpy as np

from spatialnb._messages import Unsupported, listed, warn
from spatialnb.fields.convert import is_named
from spatialnb.files.source import matching
from spatialnb.files.tables.cells import (
    DASHES,
    MISSING,
    QUOTED,
    Cells,
    Rows,
    count_distinct,
    has_more_words_than_numbers,
    is_number,
    parse_numbers,
    plain_text,
    to_number,
)

Where = str | Mapping[str, object] | None
Conditions = dict[str, list[str]]  # for each column, the values that a record may have

VARIETY = (  # the names of columns of varieties, as a regular expression
    "(ent(ry)?|geno?|genotype?|var(iety)?|cultivar|line|acc(ession)?|hybrid|clone|fam(ily)?|progeny|inbred|germplasm"
    "|gid|pedigree|sorte|variedade?|vari[eé]t[eéaà]|génotype|gen[oó]tipo)s?(code|name)?"
)
BLOCK = "(i|inc|incomplete|sub)?(block|blk|bloc|bloque|bloco)"
DESIGN = (  # and of all those that describe a trial's design
    f"id|no|index|unnamed|obs|record|plot|unit|rep(licate|lication)?|{BLOCK}|{VARIETY}"
    "|trt|treat(ment)?|year|site|loc(ation)?|env|trial"
)
YES_NO = {"y": "1", "yes": "1", "n": "0", "no": "0"}
NO_VARIETY = MISSING - {"none", "nil", "nd"}  # these are missing numbers, but may be labels
NO_LABEL = NO_VARIETY - DASHES  # a dash may be the control among treatments, as with + and -
BALANCED = 0.7  # of the levels have the same number of plots, though the others have lost some or are checks
CODES = r"\d+(\.0)?( \d+(\.0)?)*"  # pandas writes 7 as 7.0 in a column that has gaps
FEWEST_LEVELS = 3  # two counts can be equal by chance

BEFORE_A_NAME = r",(?=[^,=]*=)"  # in ``where``, any other comma is part of a value
EXAMPLE = "such as 'year=1925' or 'year=1925,site=A'"
VALUES_SHOWN = 30  # enough for the years or sites of nearly any trial
COLUMNS_COMBINED = (1, 2, 3)  # how many are tried together to tell trials apart, such as year, site and trial
SPARE_GROUPS = 4  # trials need not all share a plot, so there may be this many times more than any plot has records
TYPOS = 0.02  # of the repeated plots: so many may be left, as mistakes within one trial


@dataclass(frozen=True, eq=False)
class Column:
    """One column of a table of records, with a cell for each record."""

    name: str
    cells: Cells
    lines: list[int]  # each record's line in the file
    separator: str  # the table's, which is a clue to the decimal mark

    def place(self, record: int) -> str:
        """Where a cell is, for a message."""
        return f"line {self.lines[record]}, column {self.name!r}"

    def values(self) -> np.ndarray:
        """The cells as numbers. Yes and no become 1 and 0, with a warning."""
        cells = self.cells
        if self.holds_yes_no():
            warn(f"column {self.name!r} holds yes and no, which were read as 1 and 0.")
            cells = [YES_NO.get(cell.lower(), cell) for cell in cells]
        return parse_numbers(cells, self.place, self.separator)

    def labels(self) -> np.ndarray:
        """The cells as text, in an array of objects, with None where a record has no label."""
        missing = NO_VARIETY if is_named(self.name, VARIETY) else NO_LABEL
        return np.array([None if cell.lower() in missing else cell for cell in self.cells], object)

    def replicates(self) -> Counter[str]:
        """The number of records that have each label."""
        return Counter(filter(None, self.labels()))

    def holds_yes_no(self) -> bool:
        """Whether the column has yes or no wherever it is not missing."""
        filled = set(map(str.lower, self.cells)) - MISSING
        return bool(filled) and filled.issubset(YES_NO)

    def holds_labels(self) -> bool:
        """Whether the column has words, or is named as a part of the design, as ``rep`` is."""
        return is_named(self.name, DESIGN) or has_more_words_than_numbers([*filter(None, self.labels())])

    def is_balanced(self) -> bool:
        """Whether the column has whole numbers that recur equally often, as a design's do, and measurements seldom."""
        replicates = self.replicates()
        if not re.fullmatch(CODES, " ".join(replicates)):
            return False
        [(usual, levels)] = Counter(replicates.values()).most_common(1)
        return usual > 1 and levels >= max(FEWEST_LEVELS, BALANCED * len(replicates))

    def partition(self) -> tuple[int, ...]:
        """For each record, the line of the first with the same cell. Columns that make the same groups agree in it."""
        first_lines: dict[str, int] = {}
        return tuple(map(first_lines.setdefault, self.cells, self.lines))


@dataclass(frozen=True)
class Records:
    """Where the records of a table lie in the field, and all that they say of their plots, such as the variety."""

    shape: tuple[int, int]
    places: tuple[np.ndarray, np.ndarray]  # each record's row and column
    names: list[str]
    columns: list[Column]
    axes: tuple[Column, Column]  # the columns that gave the rows and the columns, or north and east
    used: set[Column]  # those, the column of values, and the columns that picked the records
    xy: np.ndarray | None  # (records, 2), east then north, if they are scattered; the grid is then one row

    def column(self, wanted: str, argument: str) -> Column:
        """The column with this name, or for "rep:block" one that joins the labels of those two.

        A refusal says that ``argument`` asked for it.
        """
        if ":" not in wanted or matching(self.names, wanted):
            return self.columns[find_column(wanted, self.names, argument)]
        outer, inner = (self.column(name, argument) for name in wanted.split(":", 1))
        cells = [f"{a}:{b}" if a and b else "" for a, b in zip(outer.labels(), inner.labels(), strict=True)]
        return replace(outer, name=f"{outer.name}:{inner.name}", cells=cells)

    def to_grid(self, cells: np.ndarray) -> np.ndarray:
        """Lay out one number or object for each record. A plot without a record has NaN or None."""
        grid = np.full(self.shape, None, cells.dtype)
        grid[self.places] = cells
        return grid

    def unused_factors(self, besides: Collection[str]) -> list[str]:
        """The names of the unused columns of labels that put the plots into several groups, but not each into its own.

        Of columns that make the same groups, as varieties' names and numbers do, only one is given; and none is, if
        one of them is used or is named in ``besides``.
        """
        seen = {column.partition() for column in self.columns if column in self.used or column.name in besides}
        firsts: dict[object, Column | None] = dict.fromkeys(seen)
        for column in sorted(self.columns, key=Column.holds_labels, reverse=True):
            replicates = column.replicates()
            is_replicated = 1 < len(replicates) < replicates.total()
            if column.name and is_replicated and (column.holds_labels() or column.is_balanced()):
                firsts.setdefault(column.partition(), column)
        return [column.name for column in self.columns if column in firsts.values()]


def find_column(wanted: str, names: list[str], argument: str) -> int:
    """The index of the one column with this name, in any letter case. A refusal says that ``argument`` asked for it."""
    found = matching(names, wanted)
    if len(found) != 1:
        options = ", ".join(map(repr, filter(None, names)))
        problem = f"{argument} names {wanted!r}, but no single column is called that"
        raise Unsupported(f"{problem}; its columns are {options}.")
    return names.index(found[0])


def parse_where(where: object) -> Conditions:
    """The conditions in text or a dict. A column that is named twice, or given a list, may have any of those values."""
    pairs = []
    if isinstance(where, str):
        for part in re.split(BEFORE_A_NAME, where):
            name, equals_sign, value = part.partition("=")
            if not (name.strip() and equals_sign):
                raise ValueError(f"where={where!r} must give columns and their values, {EXAMPLE}.")
            pairs.append((name, value))
    elif isinstance(where, Mapping):
        pairs = [*where.items()]
    elif where is not None:
        raise ValueError(f"where={where!r} must be a dict, or text {EXAMPLE}.")

    conditions: Conditions = {}
    for name, given in pairs:
        values = given if isinstance(given, (list, tuple, set, range, np.ndarray)) else [given]
        if not len(values):
            raise ValueError(f"where gives no value for {name!r}; give one, or a list of them.")
        conditions.setdefault(str(name).strip(), []).extend(plain_text(str(value)) for value in values)
    return conditions


def format_where(conditions: Conditions) -> str:
    """The conditions as text that ``parse_where`` reads."""
    return ",".join(f"{name}={value}" for name, values in conditions.items() for value in values)


def select(body: Rows, names: list[str], conditions: Conditions) -> Rows:
    """The records that meet every condition.

    A value is looked for as it is typed; failing that, in another letter case, or as the same number. Records that
    are left out only for being written in those ways are warned of.
    """
    met: Conditions = {}
    for name, values in conditions.items():
        k = find_column(name, names, "where")
        column = names[k]
        held = {row[k]: None for row in body.values()}
        allowed = set()
        alike = []
        for value in values:
            spellings = [cell for cell in held if _meaning(cell) == _meaning(value)]
            if not spellings:
                among = f" with {format_where(met)}" if met else ""
                problem = f"no record{among} has {value!r} in column {column!r}"
                raise Unsupported(f"{problem}; its values are {_shown(held)}.")
            allowed.update(matching(spellings, value) or spellings)
            alike += spellings
        if left_out := [cell for cell in alike if cell not in allowed]:
            problem = f"records with {_shown(left_out)} in column {column!r} were left out"
            warn(f"{problem}, since where has {_shown(values)}; if these mean the same, write them alike.")
        body = {line: row for line, row in body.items() if row[k] in allowed}
        met[name] = values
    return body


def _meaning(cell: str) -> float | str | None:
    """What a value's spellings share: its number, or else its text without case."""
    return to_number(cell) if is_number(cell) else cell.casefold()


def check_one_record_each(records: Records, met: Conditions) -> None:
    """Refuse records that repeat a plot, and suggest a ``where`` that would tell them apart, besides those ``met``."""
    plots = np.ravel_multi_index(records.places, records.shape).tolist()
    first_lines: dict[int, int] = {}
    for plot, line in zip(plots, records.axes[0].lines, strict=True):
        first_line = first_lines.setdefault(plot, line)
        if first_line == line:
            continue
        problem = f"lines {first_line} and {line} repeat one row and column"
        remedy = "keep one record for each plot"
        unused = [column for column in records.columns if column.name and column not in records.used]
        separating = _separating_columns(plots, unused)
        if not separating:
            raise Unsupported(f"{problem}; {remedy}.")
        described = " and ".join(f"{column.name!r} ({_shown(column.cells)})" for column in separating)
        example = format_where(met | {column.name: [column.cells[0]] for column in separating})
        how = f"with a choice such as {example!r}, or else {remedy}"
        raise Unsupported(f"{problem}; such records differ in {described}", ask="where", how=how)


def _separating_columns(plots: list[int], columns: list[Column]) -> tuple[Column, ...]:
    """The fewest columns that tell the records of each plot apart, if any do."""
    records_per_plot = Counter(plots)
    most_groups = SPARE_GROUPS * max(records_per_plot.values())
    records = len(plots)
    most_repeats = TYPOS * (records - len(records_per_plot))
    candidates = [column for column in columns if 1 < count_distinct(column.cells) <= most_groups]
    for count in COLUMNS_COMBINED:
        scores = {}
        for combination in itertools.combinations(candidates, count):
            cells = [column.cells for column in combination]
            groups = count_distinct(zip(*cells, strict=True))
            if groups > most_groups:
                continue
            repeats = records - count_distinct(zip(plots, *cells, strict=True))
            if repeats <= most_repeats:
                scores[combination] = repeats, groups
        if scores:
            return min(scores, key=scores.__getitem__)
    return ()


def _shown(cells: Iterable[str]) -> str:
    """The distinct cells of a column, for a message."""
    return listed([repr(cell[:QUOTED]) for cell in dict.fromkeys(cells)], VALUES_SHOWN)
