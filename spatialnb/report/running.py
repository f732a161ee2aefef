"""Running the report notebook with papermill, in a kernel of its own. This process's environment is left alone."""

import logging
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import nbformat
import papermill
from jupyter_client.kernelspec import KernelSpec
from jupyter_client.manager import AsyncKernelManager
from nbclient.exceptions import DeadKernelError
from nbformat import NotebookNode

from spatialnb._work import PROGRESS_LOG
from spatialnb.files import bundled
from spatialnb.report.errors import ReportError, fault
from spatialnb.report.parameters import Parameters
from spatialnb.report.progress import following
from spatialnb.report.publish import STAGING

STOPPED = "The analysis was stopped, perhaps for lack of memory; try a window."
PROGRESS_BAR = {"desc": "  cells", "leave": False, "disable": None}  # None shows it only on a terminal


def run_notebook(parameters: Parameters, source: str, staging: Path) -> NotebookNode:
    """The executed notebook, with ``source`` in its metadata. The report's files are left in the folder ``staging``."""
    notebook = nbformat.read(bundled("notebooks") / "report.ipynb", as_version=4)
    notebook.metadata.pop("jupytext", None)  # the result has no script to be paired with
    notebook.metadata["spatialnb"] = {"source": source}
    try:
        with _without_papermills_log(), following() as log:
            executed = papermill.execute_notebook(
                notebook,
                None,
                parameters,
                progress_bar=PROGRESS_BAR,
                store_widget_state=False,
                kernel_manager_class=_kernel_manager(staging, log),
            )
    except papermill.PapermillExecutionError as error:
        raise ReportError(_explained(error)) from None
    except DeadKernelError:
        raise ReportError(STOPPED) from None
    if not staging.exists():  # papermill takes an interrupted cell for an early end
        raise KeyboardInterrupt
    del executed.metadata["papermill"]  # its record of the run, which holds a whole copy of the input
    return executed


def _kernel_manager(staging: Path, log: Path) -> type[AsyncKernelManager]:
    """A manager that starts this very interpreter, whatever kernels are registered. Papermill makes and stops it."""
    # -P keeps a user's file, such as a random.py in the working folder, from being imported in place of a library.
    command = [sys.executable, "-P", "-m", "ipykernel_launcher", "-f", "{connection_file}", "--log-level=CRITICAL"]
    environment = {
        STAGING: str(staging).replace("$", "$$"),  # Jupyter would expand $NAME
        PROGRESS_LOG: str(log).replace("$", "$$"),
        "PYDEVD_DISABLE_FILE_VALIDATION": "1",  # or an older ipykernel prints its debugger's advice
    }

    class Manager(AsyncKernelManager):
        kernel_spec = KernelSpec(argv=command, env=environment, display_name="Python 3", language="python")

    return Manager


def _explained(error: papermill.PapermillExecutionError) -> str:
    """An error in the kernel arrives as the name of its type, and its message."""
    if error.ename == ReportError.__name__:
        return error.evalue
    if error.ename == MemoryError.__name__:
        return STOPPED
    return fault(error.ename, error.evalue)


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
