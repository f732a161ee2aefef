"""``summary.csv``: a row for each file, from this run and from earlier ones."""

import csv
import tempfile
from pathlib import Path

from spatialnb.report.errors import ReportError
from spatialnb.report.names import never_a_formula
from spatialnb.report.parameters import Parameters
from spatialnb.report.publish import publish
from spatialnb.report.report import Summary

TABLE = "summary.csv"
KEY_COLUMNS = {"file", "status", "folder"}  # a table without these is someone else's
PREFIXES = {"pvalues": "p", "effects": "effect", "heldout_mse": "mse"}  # of the columns, for each group in summary.json

Row = dict[str, object]


class SummaryTable:
    """The table in the folder ``out``. It is written afresh with each row, so it is current whenever a run stops."""

    def __init__(self, out: Path) -> None:
        self._out = out
        self._rows = _earlier_rows(out)  # by the name of their folder

    def reserved_names(self, file: str) -> set[str]:
        """The names that a new folder for this file cannot have. A file that failed has a row, though no folder."""
        of_others = [name for name, row in self._rows.items() if row["file"] != never_a_formula(file)]
        return {TABLE, *of_others}

    def add_result(self, file: str, folder: Path, summary: Summary, options: Parameters) -> None:
        row: Row = {"file": file, "status": "ok", "error": "", "folder": folder.name, "n_sites": summary["n_sites"]}
        for group, prefix in PREFIXES.items():
            for name, number in summary[group].items():
                row[f"{prefix}_{name}"] = number
        row["findings"] = " ".join(summary["findings"])
        for rung, errors in summary["ladder"].items():
            row[f"ladder_{rung.replace(' ', '_')}"] = errors["mse"]
        row["spread"] = summary["spread"]
        if summary["adjusted"] is not None:
            row["removed"] = summary["adjusted"]["removed"]
        row["verdict"] = " ".join(summary["verdict"])
        row["warnings"] = " ".join(summary["warnings"])
        self._add(folder, row, options)

    def add_failure(self, file: str, folder: Path, error: str, options: Parameters) -> None:
        self._add(folder, {"file": file, "status": "failed", "error": error, "folder": folder.name}, options)

    def _add(self, folder: Path, row: Row, options: Parameters) -> None:
        """Each row keeps its own options, since the rows may come from several runs."""
        settings = {name: value for name, value in options.items() if name != "output_dir"}
        self._rows[folder.name] = {column: never_a_formula(value) for column, value in (row | settings).items()}
        self._write()

    def _write(self) -> None:
        rows = self._rows.values()
        columns = list(dict.fromkeys(column for row in rows for column in row))  # each once, as first met
        with tempfile.TemporaryDirectory() as temporary:
            folder = Path(temporary)
            with (folder / TABLE).open("w", encoding="utf-8", errors="replace", newline="") as file:
                writer = csv.DictWriter(file, columns)
                writer.writeheader()
                writer.writerows(rows)
            publish(folder, self._out)


def _earlier_rows(out: Path) -> dict[str, Row]:
    """The rows of earlier runs whose results are still there, and those of the files that failed."""
    path = out / TABLE
    if not path.exists():
        return {}
    folders = {never_a_formula(folder.name): folder.name for folder in out.iterdir()}  # as the table spells them
    with path.open(encoding="utf-8-sig", errors="replace", newline="") as file:
        reader = csv.DictReader(file, restval="")
        if not KEY_COLUMNS.issubset(reader.fieldnames or ()):
            raise ReportError(f"{path} is not a table of reports, and would be replaced; choose another --output-dir.")
        rows: dict[str, Row] = {}
        for row in reader:
            if row["folder"] in folders:
                rows[folders[row["folder"]]] = dict(row)
            elif row["status"] == "failed":
                rows[row["folder"].removeprefix("'")] = dict(row)
        return rows
