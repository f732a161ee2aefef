"""What a table of records says of its plots besides their place and value: their variety, say, or their height."""

from collections import Counter
from collections.abc import Collection
from dataclasses import dataclass

import numpy as np

from spatialnb.fields.boxes import Shape
from spatialnb.files.cells import count_numbers, count_words
from spatialnb.files.headers import is_of_design

BALANCED = 0.7  # of the levels have the same number of plots, though the others have lost some or are checks
FEWEST_LEVELS = 3  # two counts can be equal by chance
NO_LABEL = {"", "na", "n/a", "#n/a", "nan", "<na>", "null", "."}  # "none" and "nil" are missing numbers, but treatments


@dataclass(frozen=True)
class Plots:
    shape: Shape
    places: tuple[np.ndarray, np.ndarray]  # each record's row and column
    lines: list[int]
    names: list[str]
    columns: list[list[str]]
    used: set[int]  # the columns that gave the places and the values, or picked the records
    separator: str
    placing: tuple[int, int]  # the columns that gave the rows and the columns, or north and east
    xy: np.ndarray | None = None  # (records, 2), east then north, if they are scattered; the grid is then one row

    def laid_out(self, cells: np.ndarray) -> np.ndarray:
        """A grid of numbers or of objects, from one for each record."""
        grid = np.full(self.shape, None, cells.dtype)  # among numbers, None becomes NaN
        grid[self.places] = cells
        return grid

    def labels(self, k: int) -> np.ndarray:
        """Column k as a grid of text, with None where a plot has no label."""
        return self.laid_out(np.array([_label(cell) for cell in self.columns[k]], object))

    def holds_labels(self, k: int) -> bool:
        """Whether column k has words, or is named as a part of the design, as ``rep`` is."""
        cells = [cell for cell in self.columns[k] if _label(cell)]
        return is_of_design(self.names[k]) or count_words(cells) > count_numbers(cells)

    def is_balanced(self, k: int) -> bool:
        """Whether column k has whole numbers that recur equally often, as a design's do, and measurements seldom."""
        cells = [cell for cell in self.columns[k] if _label(cell)]
        if not (cells and all(cell.isdigit() for cell in cells)):
            return False
        replicates = Counter(cells).values()
        [(usual, levels)] = Counter(replicates).most_common(1)
        return usual > 1 and levels >= max(FEWEST_LEVELS, BALANCED * len(replicates))

    def groupings(self, besides: Collection[str]) -> list[int]:
        """The unused columns of labels that put the plots into several groups, and not each into its own.

        One is enough of those that make the same groups, as varieties' names and numbers do.
        """
        known = self.used | {k for k, name in enumerate(self.names) if name in besides}
        seen = {self._groups(k) for k in known}
        found = []
        for k in sorted(range(len(self.columns)), key=self.holds_labels, reverse=True):
            labels = [cell for cell in self.columns[k] if _label(cell)]
            is_grouping = 1 < len(set(labels)) < len(labels) and (self.holds_labels(k) or self.is_balanced(k))
            if self.names[k] and is_grouping and self._groups(k) not in seen:
                seen.add(self._groups(k))
                found.append(k)
        return sorted(found)

    def _groups(self, k: int) -> tuple[int, ...]:
        """For each record, the first one that has the same label."""
        firsts: dict[str, int] = {}
        return tuple(firsts.setdefault(cell, record) for record, cell in enumerate(self.columns[k]))


def _label(cell: str) -> str | None:
    return None if cell.lower() in NO_LABEL else cell
