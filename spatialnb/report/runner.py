"""Running the report notebook with papermill, in a kernel that serves one file after another.

To start a kernel and load its libraries costs more than a small report. This process's environment is left alone.
"""

import os
import shutil
import sys
import tempfile
import threading
from asyncio import CancelledError  # this one is no Exception, so it never passes for a file's failure
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Any

from jupyter_client.kernelspec import KernelSpec
from jupyter_client.manager import KernelManager
from tqdm import tqdm

from spatialnb._messages import logs_withheld
from spatialnb._work import PROGRESS_LOG
from spatialnb.fields.lazy import scratch_folder
from spatialnb.files import bundled
from spatialnb.report.parameters import STAGING, ReportError

if TYPE_CHECKING:
    from nbformat import NotebookNode

# -P and ignore_cwd keep a user's file, such as a random.py in the working folder, from being imported in place of a
# library. Each is needed: the first speaks to Python, and the second to an IPython before version 9.7.
COMMAND = [
    sys.executable,
    "-P",
    "-m",
    "ipykernel_launcher",
    "-f",
    "{connection_file}",
    "--log-level=CRITICAL",
    "--IPKernelApp.ignore_cwd=True",
    "--IPKernelApp.exec_PYTHONSTARTUP=False",
    "--HistoryManager.hist_file=:memory:",
]
THREAD_LIMITS = ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "VECLIB_MAXIMUM_THREADS")
# What outlives a file is mostly the libraries. Frozen, they are spared the collector's search, which is slow.
RESET = """
__import__("os").environ.update({environment!r})
if "matplotlib.pyplot" in __import__("sys").modules:
    __import__("matplotlib.pyplot").pyplot.close("all")
get_ipython().reset()
__import__("gc").collect()
__import__("gc").freeze()
"""
CELLS_BAR = {"desc": "  cells", "leave": False, "disable": None}  # None shows it only on a terminal
POLL_INTERVAL = 0.5  # seconds between looks at the kernel's progress

STOPPED = "The analysis was stopped, perhaps for lack of memory; try a window."
STALLED = "The kernel that runs the report did not answer, perhaps because the computer is busy; try this file again."
FAULT = (  # what is said of an error that no input should cause, given its type and its message
    "This is a fault in spatialnb, and not in the file ({}: {}). The report notebook, run on this file, may show where."
)


class Crash(ReportError):
    """A failure that is no refusal of the input, after which the kernel cannot be trusted."""


class _Manager(KernelManager):
    """It starts this very interpreter, whatever kernels are registered, and keeps the client that papermill makes."""

    kernel_spec = KernelSpec(argv=COMMAND, display_name="Python 3", language="python")
    latest_client: Any = None

    def client(self, **options: Any) -> Any:
        self.latest_client = super().client(**options)
        return self.latest_client


class Kernel:
    """A process that is started when it is first needed, and again after ``close``.

    It takes its share of the cores among ``jobs`` kernels, unless the user has set a limit on threads.
    """

    def __init__(self, jobs: int = 1) -> None:
        # Without this variable, an older ipykernel prints its debugger's advice.
        self._environment = {**os.environ, "PYDEVD_DISABLE_FILE_VALIDATION": "1"}
        if jobs > 1 and os.environ.keys().isdisjoint(THREAD_LIMITS):
            from joblib import cpu_count  # it heeds the limits that a scheduler or a container sets

            share = max(1, cpu_count() // jobs)
            self._environment |= dict.fromkeys(THREAD_LIMITS, str(share))
        self._manager: _Manager | None = None
        self._lock = threading.Lock()  # so that ``cancel`` never misses a process that is starting
        self.is_cancelled = False

    def run(self, parameters: dict[str, Any], staging: Path) -> "NotebookNode":
        """Execute the report notebook, and return it. The report's files are left in the new folder ``staging``.

        A crash in a kernel that has served other files may be their doing, so it counts only if it recurs in a new one.
        """
        is_new = self._manager is None
        try:
            notebook = self._execute(parameters, staging)
            if not staging.exists():  # papermill takes an interrupted cell for an early end
                raise Crash(STOPPED)
        except Crash:
            self.close()
            if is_new:
                raise
            shutil.rmtree(staging, ignore_errors=True)
            return self.run(parameters, staging)
        del notebook.metadata["papermill"]  # its record of the run, which holds a whole copy of the input
        return notebook

    def _execute(self, parameters: dict[str, Any], staging: Path) -> "NotebookNode":
        manager = self._started()  # first, so that it starts up while these slow imports run

        import nbformat
        import papermill
        from nbclient.exceptions import DeadKernelError

        notebook = nbformat.read(bundled("notebooks") / "report.ipynb", as_version=4)
        notebook.metadata.pop("jupytext", None)  # the result has no script to be paired with

        def reset(**_: object) -> None:
            environment = {STAGING: str(staging), PROGRESS_LOG: str(log)}
            manager.latest_client.execute(RESET.format(environment=environment), silent=True)

        try:
            with progress_log() as log, logs_withheld("papermill"):  # it would only repeat the error that is raised
                return papermill.execute_notebook(
                    notebook,
                    None,
                    parameters,
                    km=manager,
                    on_notebook_start=reset,
                    progress_bar=CELLS_BAR,
                    store_widget_state=False,
                )
        except papermill.PapermillExecutionError as error:  # it has only the name of the error's type, and its message
            if error.ename == ReportError.__name__:
                raise ReportError(error.evalue) from None
            is_out_of_memory = error.ename == MemoryError.__name__
            raise Crash(STOPPED if is_out_of_memory else FAULT.format(error.ename, error.evalue)) from None
        except DeadKernelError:
            raise Crash(STOPPED) from None
        except (RuntimeError, TimeoutError):  # when it starts, and after a cell
            raise Crash(STALLED) from None
        finally:
            if manager.latest_client and manager.has_kernel:
                manager.latest_client.stop_channels()
            if self.is_cancelled:  # so whatever went wrong is not the file's failure
                raise CancelledError

    def _started(self) -> _Manager:
        with self._lock:
            if self.is_cancelled:
                raise CancelledError
            if self._manager is None:
                # A killed process cannot tidy, so its files go here. It also finds no profile of the user's here.
                self._scratch = tempfile.TemporaryDirectory(dir=scratch_folder(), ignore_cleanup_errors=True)
                folders = {"TMPDIR": self._scratch.name, "IPYTHONDIR": self._scratch.name}
                self._manager = _Manager(client_class="jupyter_client.asynchronous.AsyncKernelClient")
                self._manager.start_kernel(env={**self._environment, **folders})
            return self._manager

    def cancel(self) -> None:
        """From any thread, make the notebook that is running raise ``CancelledError``, and any later one too."""
        with self._lock:
            self.is_cancelled = True
            provisioner = getattr(self._manager, "provisioner", None)
            if process := getattr(provisioner, "process", None):
                process.kill()

    def close(self) -> None:
        """End the process, and delete its temporary files."""
        with self._lock:
            manager, self._manager = self._manager, None
        if manager:
            if manager.has_kernel:
                manager.shutdown_kernel(now=True)
            self._scratch.cleanup()


@contextmanager
def progress_log() -> Iterator[Path]:
    """A file in which the kernel notes its progress, shown here as a bar. A small field notes none, and gets no bar."""
    with tempfile.TemporaryDirectory() as folder:
        log = Path(folder, "progress")
        ended = threading.Event()
        follower = threading.Thread(target=_draw_progress, args=(log, ended), daemon=True)
        log.touch()
        follower.start()
        try:
            yield log
        finally:
            ended.set()
            follower.join()


def _draw_progress(log: Path, ended: threading.Event) -> None:
    """Now and then, show the log's latest line: the name of a pass, its tiles so far, and all its tiles."""
    bar = tqdm(disable=True)
    shown = ""
    unfinished = ""
    is_last = False
    with log.open(encoding="utf-8") as file:
        while not is_last:
            is_last = ended.wait(POLL_INTERVAL)
            *lines, unfinished = (unfinished + file.read()).split("\n")
            if lines:
                name, done, total = lines.pop().split("\t")
                if name != shown:
                    bar.close()
                    bar = tqdm(desc=f"  {name}", total=int(total), unit="tile", leave=False)
                    shown = name
                bar.update(int(done) - bar.n)
    bar.close()
