"""The report over many files: papermill for each, a page for each, and one table for all."""

import csv
import itertools
import json
import logging
import os
import re
import sys
import tempfile
from pathlib import Path
from typing import Any

from spatialnb.files import bundled
from spatialnb.report.publish import publish

GROUPS = {"pvalues": "p", "effects": "effect", "heldout_mse": "mse"}  # of summary.json, and their columns' prefixes
TABLE = "summary.csv"


def run_reports(images: list[str | None], parameters: dict[str, Any]) -> int:
    """Go on past a bad file, and give the number that failed. The table is current after each file."""
    out = Path(parameters["output_dir"])
    out.mkdir(parents=True, exist_ok=True)
    rows, failed = _earlier_rows(out), 0
    for number, image in enumerate(images, 1):
        name, folder = image or "brick", _folder(out, image, rows)
        print(f"[{number}/{len(images)}] {name}", flush=True)
        row = {"file": name, "status": "ok", "error": "", "folder": folder.name}
        try:
            summary = _run_one(parameters | {"image": image}, folder)
        except ValueError as error:
            message = " ".join(str(error).split())
            message = re.sub(r"\b(frame|channel|variable|nodata)=(?= )", r"--\1", message)  # advice, as typed here
            print(f"spatialnb: error: {message if name in message else f'{name}: {message}'}", file=sys.stderr)
            row, failed = row | {"status": "failed", "error": message}, failed + 1
        else:
            row |= {"n_sites": summary["n_sites"]}
            row |= {
                f"{prefix}_{key}": value for group, prefix in GROUPS.items() for key, value in summary[group].items()
            }
            row |= {key: " ".join(summary[key]) for key in ("verdict", "warnings")}
            lines = [*summary["verdict"] * (len(images) == 1), *(f"Warning: {w}" for w in summary["warnings"])]
            print(*(f"  {line}" for line in [*lines, f"-> {folder / 'report.html'}"]), sep="\n", flush=True)
        row |= {key: value for key, value in parameters.items() if key != "output_dir"}  # rows of several runs may mix
        rows[folder.name] = {key: _as_text(value) for key, value in row.items()}
        _write_table(out, list(rows.values()))
    return failed


def _folder(out: Path, image: str | None, rows: dict[str, Any]) -> Path:
    """``out/NAME``, or ``NAME-2`` and so on where that holds something other than this file's earlier result."""
    stem = Path(image.removesuffix(".gz")).stem.strip(". ") or "image" if image else "brick"
    for number in itertools.count(1):
        folder = out / (stem if number == 1 else f"{stem}-{number}")
        if _source_of(folder) == _identity(image) or not (folder.exists() or folder.name in (*rows, TABLE)):
            return folder
    raise AssertionError


def _identity(image: str | None) -> str:
    return str(Path(image).resolve()) if image else "brick"


def _source_of(folder: Path) -> str | None:
    try:
        return json.loads((folder / "report.ipynb").read_text(encoding="utf-8"))["metadata"]["spatialnb"]["source"]
    except (OSError, ValueError, KeyError, TypeError):
        return None


def _run_one(parameters: dict[str, Any], folder: Path) -> dict[str, Any]:
    import nbformat

    from spatialnb.display.page import page

    with tempfile.TemporaryDirectory() as temporary:
        staging = Path(temporary) / "report"
        notebook = _execute(parameters | {"output_dir": str(staging)}, Path(temporary))
        summary = json.loads((staging / "summary.json").read_text())
        # What is stored names the folder where the results end up.
        summary["parameters"]["output_dir"] = str(folder)
        for cell in notebook.cells:
            if "injected-parameters" in cell.metadata.get("tags", []):
                cell.source = "\n".join(
                    f"{name} = {value!r}" for name, value in (parameters | {"output_dir": str(folder)}).items()
                )
        del notebook.metadata["papermill"]
        notebook.metadata.pop("jupytext", None)
        notebook.metadata["spatialnb"] = {"source": _identity(parameters["image"])}
        (staging / "summary.json").write_text(json.dumps(summary, indent=2) + "\n")
        (staging / "report.ipynb").write_text(nbformat.writes(notebook), encoding="utf-8", errors="replace")
        (staging / "report.html").write_text(
            page(notebook, f"spatialnb: {summary['image']}"), encoding="utf-8", errors="replace"
        )
        publish(staging, folder)
    return summary


def _execute(parameters: dict[str, Any], scratch: Path) -> Any:
    """Run the report with this very interpreter, whatever other kernels are registered."""
    os.environ.setdefault("PYDEVD_DISABLE_FILE_VALIDATION", "1")  # or an older ipykernel prints its debugger's advice
    import papermill
    from nbclient.exceptions import DeadKernelError

    argv = [sys.executable, "-P", "-m", "ipykernel_launcher", "-f", "{connection_file}", "--log-level=CRITICAL"]
    (scratch / "kernels/python3").mkdir(parents=True)
    (scratch / "kernels/python3/kernel.json").write_text(
        json.dumps({"argv": argv, "display_name": "Python 3", "language": "python"})
    )
    logging.getLogger("papermill").setLevel(logging.CRITICAL)
    before = os.environ.get("JUPYTER_PATH", "")
    os.environ["JUPYTER_PATH"] = str(scratch)
    try:
        notebook = papermill.execute_notebook(
            str(bundled("notebooks") / "report.ipynb").replace("{", "{{").replace("}", "}}"),
            None,
            parameters,
            progress_bar={"leave": False, "disable": None, "desc": "  cells"},
            store_widget_state=False,
        )
    except papermill.PapermillExecutionError as error:
        raise ValueError(error.evalue if error.ename == "ReportError" else f"{error.ename}: {error.evalue}") from None
    except DeadKernelError:
        raise ValueError("The analysis was stopped, perhaps for lack of memory; try a window.") from None
    finally:
        os.environ["JUPYTER_PATH"] = before
    if not (scratch / "report").exists():  # papermill takes an interrupted cell for an early end
        raise KeyboardInterrupt
    return notebook


def _as_text(value: Any) -> Any:
    """A spreadsheet would run text that starts like a formula, so it gets a leading apostrophe."""
    return f"'{value}" if isinstance(value, str) and value.lstrip().startswith(("=", "+", "-", "@")) else value


def _earlier_rows(out: Path) -> dict[str, Any]:
    """The rows of earlier runs whose results are still there, by folder."""
    if not (out / TABLE).exists():
        return {}
    with (out / TABLE).open(encoding="utf-8-sig", errors="replace", newline="") as file:
        table = csv.DictReader(file, restval="")
        if not {"file", "status", "folder"} <= set(table.fieldnames or ()):
            raise ValueError(
                f"{out / TABLE} is not a table of reports, and would be replaced; choose another --output-dir."
            )
        names = {_as_text(path.name): path.name for path in out.iterdir()}
        return {names[row["folder"]]: row for row in table if row["folder"] in names}


def _write_table(out: Path, rows: list[dict[str, Any]]) -> None:
    with tempfile.TemporaryDirectory() as temporary:
        with (Path(temporary) / TABLE).open("w", encoding="utf-8", errors="replace", newline="") as file:
            table = csv.DictWriter(file, list(dict.fromkeys(key for row in rows for key in row)))
            table.writeheader()
            table.writerows(rows)
        publish(Path(temporary), out)
