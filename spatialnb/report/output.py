"""The command's output folder: a folder of results for each file, and ``summary.csv``, with a row for each.

Other jobs and other runs may be writing there, and a spreadsheet may have saved the table since the last run. The
notebook in a folder names its source, so a later run can tell whose results they are.
"""

import csv
import io
import itertools
import json
import os
import re
import shutil
import sys
import tempfile
from collections.abc import Collection, Iterable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from filelock import SoftFileLease

from spatialnb._arguments import as_path
from spatialnb.files.tables import decode
from spatialnb.files.writing import atomically, escape_formula
from spatialnb.report.parameters import ReportError

NOTEBOOK = "report.ipynb"
PAGE = "report.html"
TABLE = "summary.csv"
OCCASIONAL = {  # the results that some reports have and others lack
    "diagnosis.png",
    "reading.png",
    "maps.png",
    "effects.png",
    "effects.csv",
    "orientation.png",
    "orientation.json",
    "residuals.tif",
    PAGE,
}
LOCK = ".spatialnb.lock"
ABANDONED_AFTER = 30  # seconds. Its holder keeps renewing the lock, so one this old was left by a run that was killed.
BRICK = "brick"  # the name of the bundled photograph, whose ``image`` is None
ELSEWHERE = "choose another output_dir (for the command, --output-dir)"

KEY_COLUMNS = {"file", "status", "folder"}  # a table without these is someone else's
PREFIXES = {"pvalues": "p", "effects": "effect", "heldout_mse": "mse"}  # of the columns, for each group in summary.json
SEPARATORS = {",": "commas", ";": "semicolons", "\t": "tabs"}
NUMBER_COLUMN = re.compile(r"(p|effect|mse|ladder)_.+|n_sites|spread|angle|removed|nodata|label")
DECIMAL_COMMA = re.compile(r"\A(-?\d+),(\d+(e[-+]?\d+)?)\Z", re.IGNORECASE)

Row = dict[str, Any]


class Output:
    """The output folder, as one run sees it. Folders and new rows follow the order of ``images``, whichever ends first.

    A folder that cannot be written, or a table that is someone else's or is among the ``inputs``, is refused at once.
    The inputs are all the files that the run was given.
    """

    def __init__(self, images: Sequence[str | None], options: dict[str, Any], inputs: Sequence[str] = ()) -> None:
        self._settings = options.copy()  # each row keeps its own, since the rows may come from several runs
        self.path = Path(self._settings.pop("output_dir"))
        self._table = self.path / TABLE
        self._sources: dict[str, str] = {}  # for each folder's name, the source that this run means it for
        self._inputs = inputs
        self.rows_lost = 0  # because the table could not be written
        check_inputs_survive(inputs, self.path, [TABLE])
        _check_writable(self.path)
        # This kind of lock also works on a network's disks. A thread that holds it may take it again.
        self._lock = SoftFileLease(self.path / LOCK, lease_duration=ABANDONED_AFTER)

        rows, separator = self._read_table()
        if separator != ",":
            print(f"{self._table} has {SEPARATORS[separator]}; it will be written with commas and decimal points.")
        folders = [self._claim(image, rows) for image in images]
        for folder in filter(Path.exists, folders):
            _check_writable(folder)
        self._new = [folder.name for folder in folders if folder.name not in rows]

    def folder_for(self, image: str | None) -> Path:
        """The folder for a file's results, as things stand now."""
        with self._lock:
            rows, _ = self._read_table()
            return self._claim(image, rows)

    def publish(self, image: str | None, staging: Path, folder: Path, cells: Row) -> bool:
        """Move results into their folder, and add their row. Return False if another run has since taken the folder.

        The earlier results go, as the folder's notebook lists them. One whose size has changed is now the user's.
        """
        with self._lock:
            if self.folder_for(image) != folder:
                return False
            recorded = record_in(folder).get("sizes", {})
            earlier = [name for name, size in sizes_in(folder).items() if recorded.get(name) == size]
            check_inputs_survive(self._inputs, folder, [*earlier, *sizes_in(staging)])
            with atomically(folder, obsolete=earlier) as partial:
                shutil.move(staging, partial)
            self.add_row(image, cells)
        return True

    def add_row(self, image: str | None, cells: Row, merge: bool = False) -> None:
        """Put a file's row in the table, or print why it cannot be done.

        With ``merge``, any columns that the user has added to its old row stay.
        """
        file = image or BRICK
        try:
            with self._lock:
                rows, _ = self._read_table()
                name = self._claim(image, rows).name
                row = {"file": file, "status": "ok", "error": "", "folder": name, **cells, **self._settings}
                kept = rows.get(name, {}) if merge else {}
                rows[name] = kept | {column: escape_formula(value) for column, value in row.items()}
                for new in filter(rows.__contains__, self._new):
                    rows[new] = rows.pop(new)  # to the end
                _write_table(self._table, rows.values())
        except OSError as error:
            self.rows_lost += 1
            problem = f"The line for {file} cannot be written to {self._table}: {error.strerror}"
            remedy = "Close the table if it is open, or make room on the disk; then run again with --resume."
            print(f"spatialnb: error: {problem}. {remedy}", file=sys.stderr)

    def _claim(self, image: str | None, rows: dict[str, Row]) -> Path:
        """``NAME``, or ``NAME-2`` and so on where that is reserved, or holds anything but this file's own results."""
        source = source_of(image)
        file = escape_formula(image or BRICK)
        reserved = {
            TABLE,
            *(name for name, row in rows.items() if row["file"] != file),  # a file that failed has only a row
            *(name for name, other in self._sources.items() if other != source),
        }
        stem = _stem_of(image)
        folder = self.path / stem
        numbers = itertools.count(2)
        while (folder.exists() or folder.name in reserved) and record_in(folder).get("source") != source:
            folder = self.path / f"{stem}-{next(numbers)}"
        self._sources[folder.name] = source
        return folder

    def _read_table(self) -> tuple[dict[str, Row], str]:
        """The table's rows by the name of their folder, and its separator."""
        if not self._table.exists():
            return {}, ","
        text = decode(self._table.read_bytes())
        for separator in SEPARATORS:
            reader = csv.DictReader(io.StringIO(text, newline=""), restval="", delimiter=separator)
            columns = reader.fieldnames or ()
            if KEY_COLUMNS.issubset(columns):
                rows = list(reader)
                for column, row in itertools.product(filter(NUMBER_COLUMN.fullmatch, columns), rows):
                    row[column] = DECIMAL_COMMA.sub(r"\1.\2", row[column])
                return _by_folder(rows, self.path), separator
        raise ReportError(
            f"{self._table} is not a table of reports, and would be replaced; choose another --output-dir."
        )


def result_cells(summary: dict[str, Any]) -> Row:
    """What ``summary.csv`` takes from the content of a ``summary.json``."""
    cells = {"n_sites": summary["n_sites"]}
    for group, prefix in PREFIXES.items():
        for name, number in summary[group].items():
            cells[f"{prefix}_{name}"] = number
    cells["findings"] = " ".join(summary["findings"])
    for model, errors in summary["ladder"].items():
        cells[f"ladder_{model.replace(' ', '_')}"] = errors["mse"]
    cells["spread"] = summary["spread"]
    for question, answer in summary.get("answers", {}).items():  # an earlier release's summary has none
        cells[question] = answer["answer"]
    cells["angle"] = summary.get("angle")
    if adjusted := summary["adjusted"]:
        cells["removed"] = adjusted["removed"]
    return {**cells, "verdict": " ".join(summary["verdict"]), "warnings": " ".join(summary["warnings"])}


def source_of(image: str | None) -> str:
    """One name for a file, however its path was typed."""
    return str(Path(image).resolve()) if image else BRICK


def record_in(folder: Path) -> dict[str, Any]:
    """What the command noted in a folder's notebook. It is empty if the folder is not a report's."""
    try:
        notebook = json.loads((folder / NOTEBOOK).read_bytes())
        return dict(notebook["metadata"]["spatialnb"])
    except (OSError, ValueError, KeyError, TypeError):
        return {}


def sizes_in(folder: Path) -> dict[str, int]:
    """The size of each file in a folder, which need not exist."""
    return {path.name: path.lstat().st_size for path in folder.glob("*")}


def check_inputs_survive(inputs: Iterable[str], folder: Path, names: Iterable[str]) -> None:
    """Refuse to replace or remove an input. An earlier report's ``residuals.tif`` may well be this one's image."""
    replaced = {Path(folder, name).resolve() for name in names}
    for name in inputs:
        if as_path(name).resolve() in replaced:
            raise ReportError(f"The results would overwrite the input {name!r}; {ELSEWHERE}.")


def left_over(folder: Path, names: Iterable[str]) -> list[str]:
    """A warning of each file in a folder that would pass for one of the results, which have these names."""
    others = OCCASIONAL.intersection(os.listdir(folder)).difference(names)
    return [f"{folder / name} is not of this report, and was left as it is." for name in sorted(others)]


@contextmanager
def writing_to(folder: Path) -> Iterator[None]:
    """In this block, an ``OSError`` means that results cannot be written to the folder."""
    try:
        yield
    except OSError as error:
        problem = f"Cannot write to the folder {str(folder)!r}: {error.strerror or error}"
        remedy = f"Close any of its files that is open, make room on the disk, or {ELSEWHERE}."
        raise ReportError(f"{problem}. {remedy}") from None


def _stem_of(image: str | None) -> str:
    if not image:
        return BRICK
    path = Path(image)
    # A series' folder is often named with dots, but has no extension.
    stem = path.resolve().name if path.is_dir() else Path(image.removesuffix(".gz")).stem
    return stem.strip(". ") or "image"  # a leading dot would hide the folder, and Windows drops a trailing one


def _check_writable(folder: Path) -> None:
    with writing_to(folder):
        folder.mkdir(parents=True, exist_ok=True)
        with tempfile.TemporaryFile(dir=folder) as file:
            file.write(b"a full disk takes an empty file, but not this")


def _by_folder(rows: list[Row], out: Path) -> dict[str, Row]:
    """The rows whose results are still in ``out``, and those of files that failed, by the name of their folder."""
    folders = {escape_formula(path.name): path.name for path in out.iterdir()}
    without_row = folders.keys() - {row["folder"] for row in rows}
    kept = {}
    for row in rows:
        cell = row["folder"]
        if cell in folders:
            kept[folders[cell]] = row
        elif row["status"] == "failed":
            kept[cell.removeprefix("'")] = row
        else:  # a spreadsheet may have made a number or a date of the folder's name, as 7 of 007
            stem = _stem_of(row["file"])
            restored = escape_formula(stem)
            if restored in without_row and not cell.startswith(f"{stem}-"):
                kept[stem] = {**row, "folder": restored}
    return kept


def _write_table(path: Path, rows: Collection[Row]) -> None:
    columns = dict.fromkeys(itertools.chain(*rows))  # each once, as first met
    with atomically(path) as partial, partial.open("w", encoding="utf-8", errors="replace", newline="") as file:
        writer = csv.DictWriter(file, columns)
        writer.writeheader()
        writer.writerows(rows)
