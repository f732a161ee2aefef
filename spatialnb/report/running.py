"""Running the report notebook with papermill."""

import logging
import shutil
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import nbformat
import papermill
from nbclient.exceptions import DeadKernelError
from nbformat import NotebookNode

from spatialnb._work import PROGRESS_LOG
from spatialnb.files import bundled
from spatialnb.report.errors import ReportError, fault
from spatialnb.report.kernels import Kernel
from spatialnb.report.parameters import Parameters
from spatialnb.report.progress import following
from spatialnb.report.publish import STAGING

STOPPED = "The analysis was stopped, perhaps for lack of memory; try a window."
PROGRESS_BAR = {"desc": "  cells", "leave": False, "disable": None}  # None shows it only on a terminal


class Crash(ReportError):
    """A failure that is no refusal of the input, after which the kernel cannot be trusted."""


def run_notebook(parameters: Parameters, staging: Path, kernel: Kernel) -> NotebookNode:
    """The executed notebook. The report's files are left in the folder ``staging``.

    A crash in a kernel that has served other files may be their doing, so it counts only if it recurs in a new one.
    """
    is_used = kernel.is_used
    try:
        return _executed(parameters, staging, kernel)
    except Crash:
        kernel.discard()
        if not is_used:
            raise
    shutil.rmtree(staging, ignore_errors=True)
    return run_notebook(parameters, staging, kernel)


def _executed(parameters: Parameters, staging: Path, kernel: Kernel) -> NotebookNode:
    notebook = nbformat.read(bundled("notebooks") / "report.ipynb", as_version=4)
    notebook.metadata.pop("jupytext", None)  # the result has no script to be paired with
    try:
        with (
            _without_papermills_log(),
            following() as log,
            kernel.for_papermill({STAGING: str(staging), PROGRESS_LOG: str(log)}) as arguments,
        ):
            executed = papermill.execute_notebook(
                notebook, None, parameters, progress_bar=PROGRESS_BAR, store_widget_state=False, **arguments
            )
    except papermill.PapermillExecutionError as error:
        raise _explained(error) from None
    except DeadKernelError:
        raise Crash(STOPPED) from None
    except RuntimeError as error:  # the kernel did not answer
        raise Crash(fault(type(error).__name__, str(error))) from None
    if not staging.exists():  # papermill takes an interrupted cell for an early end
        raise Crash(STOPPED)
    del executed.metadata["papermill"]  # its record of the run, which holds a whole copy of the input
    return executed


def _explained(error: papermill.PapermillExecutionError) -> ReportError:
    """An error in the kernel arrives as the name of its type, and its message."""
    if error.ename == ReportError.__name__:
        return ReportError(error.evalue)
    if error.ename == MemoryError.__name__:
        return Crash(STOPPED)
    return Crash(fault(error.ename, error.evalue))


@contextmanager
def _without_papermills_log() -> Iterator[None]:
    """It would only repeat the error that is raised."""

    def withhold(record: logging.LogRecord) -> bool:
        return False

    logger = logging.getLogger("papermill")
    logger.addFilter(withhold)
    try:
        yield
    finally:
        logger.removeFilter(withhold)
