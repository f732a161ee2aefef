"""What a table of records says of its plots besides their place and value: their variety, say, or their height."""

from dataclasses import dataclass

import numpy as np

from spatialnb.fields.boxes import Shape
from spatialnb.files.cells import count_numbers, count_words
from spatialnb.files.headers import is_of_design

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

    def groupings(self) -> list[int]:
        """The unused columns of labels that put the plots into several groups, and not each into its own."""
        found = []
        for k, cells in enumerate(self.columns):
            labels = [cell for cell in cells if _label(cell)]
            if k not in self.used and self.names[k] and 1 < len(set(labels)) < len(labels) and self.holds_labels(k):
                found.append(k)
        return found


def _label(cell: str) -> str | None:
    return None if cell.lower() in NO_LABEL else cell
