"""The report over many files: a folder of results for each, and one table for all."""

import json
import re
import sys
import tempfile
from collections.abc import Sequence
from pathlib import Path

from spatialnb.report.errors import ReportError, fault
from spatialnb.report.folders import NOTEBOOK, folder_for, source_of
from spatialnb.report.parameters import Parameters
from spatialnb.report.publish import publish
from spatialnb.report.report import Summary
from spatialnb.report.table import SummaryTable

PAGE = "report.html"
# As in "pass frame= with an index" and "pass frame=5":
ADVISED_ARGUMENT = re.compile(r"\b(?:(frame|channel|variable|nodata|window|label)= |(?<=pass )(frame)=)")


def run_reports(images: Sequence[str | None], options: Parameters) -> int:
    """Go on past a file that fails, and give the number that did. ``options`` are all the parameters but the image."""
    out = Path(options["output_dir"])
    out.mkdir(parents=True, exist_ok=True)
    table = SummaryTable(out)
    failures = 0
    for number, image in enumerate(images, start=1):
        name = image or "brick"
        folder = folder_for(image, out, table.reserved_names(name))
        print(f"[{number}/{len(images)}] {name}", flush=True)
        try:
            summary = make_folder(image, options, folder)
        except OSError:  # the results cannot be written, and the next file's would fare no better
            raise
        except Exception as error:
            message = _one_line(error)
            _print_failure(name, message)
            table.add_failure(name, folder, message, options)
            failures += 1
        else:
            _print_result(summary, folder, with_verdict=len(images) == 1)
            table.add_result(name, folder, summary, options)
    return failures


def make_folder(image: str | None, options: Parameters, folder: Path) -> Summary:
    """Run the report notebook on one file. Its results, the notebook and its page then appear in ``folder`` at once."""
    import nbformat

    from spatialnb.display.page import page
    from spatialnb.report.running import run_notebook

    parameters = options | {"output_dir": str(folder), "image": image}
    with tempfile.TemporaryDirectory() as temporary:
        staging = Path(temporary) / "report"
        notebook = run_notebook(parameters, source_of(image), staging)
        summary = json.loads((staging / "summary.json").read_text())
        _write(staging / NOTEBOOK, nbformat.writes(notebook))
        _write(staging / PAGE, page(notebook, title=f"spatialnb: {summary['image']}"))
        publish(staging, folder)
    return summary


def _write(path: Path, text: str) -> None:
    path.write_text(text, encoding="utf-8", errors="replace")  # the image's name need not be valid Unicode


def _one_line(error: Exception) -> str:
    """Why a file failed, with any advice as it is typed for the command."""
    message = str(error) if isinstance(error, ReportError) else fault(type(error).__name__, str(error))
    line = " ".join(message.split())
    return ADVISED_ARGUMENT.sub(r"--\1\2 ", line)


def _print_failure(name: str, message: str) -> None:
    if name not in message:
        message = f"{name}: {message}"
    print(f"spatialnb: error: {message}", file=sys.stderr)


def _print_result(summary: Summary, folder: Path, with_verdict: bool) -> None:
    if with_verdict:
        for sentence in summary["verdict"]:
            print(f"  {sentence}")
    else:
        print(f"  Findings: {', '.join(summary['findings'])}")
    for warning in summary["warnings"]:
        print(f"  Warning: {warning}")
    print(f"  -> {folder / PAGE}", flush=True)
