"""Kernels that serve one file after another, since to start one and load its libraries costs more than a small report.

This process's environment is left alone.
"""

import os
import queue
import sys
import tempfile
import threading
from collections.abc import Callable, Iterator
from concurrent.futures import CancelledError
from contextlib import contextmanager
from typing import Any

from jupyter_client.kernelspec import KernelSpec
from jupyter_client.manager import KernelManager

# -P keeps a user's file, such as a random.py in the working folder, from being imported in place of a library.
COMMAND = [sys.executable, "-P", "-m", "ipykernel_launcher", "-f", "{connection_file}"]
OPTIONS = ["--log-level=CRITICAL", "--HistoryManager.hist_file=:memory:"]
THREAD_LIMITS = ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS")
# What outlives a file is mostly the libraries. Frozen, they are spared the collector's search, which is slow.
FORGET = """
__import__("os").environ.update({environment!r})
if "matplotlib.pyplot" in __import__("sys").modules:
    __import__("matplotlib.pyplot").pyplot.close("all")
get_ipython().reset()
__import__("gc").collect()
__import__("gc").freeze()
"""


class _Manager(KernelManager):
    """It starts this very interpreter, whatever kernels are registered, and keeps the client that papermill makes."""

    kernel_spec = KernelSpec(argv=COMMAND + OPTIONS, display_name="Python 3", language="python")
    latest_client: Any = None

    def client(self, **options: Any) -> Any:
        self.latest_client = super().client(**options)
        return self.latest_client


class Kernel:
    """A process that is started when it is first needed, and again after ``discard``."""

    def __init__(self, environment: dict[str, str]) -> None:
        self._environment = environment
        self._manager: _Manager | None = None
        self._starting = threading.Lock()
        self._is_cancelled = False

    @property
    def is_used(self) -> bool:
        return self._manager is not None

    @contextmanager
    def for_papermill(self, environment: dict[str, str]) -> Iterator[dict[str, _Manager | Callable[..., None]]]:
        """The arguments that make papermill run a notebook here, with these variables set and no names left over."""
        manager = self._started()

        def forget(**_: object) -> None:
            manager.latest_client.execute(FORGET.format(environment=environment), silent=True)

        try:
            yield {"km": manager, "on_notebook_start": forget}
        finally:
            if manager.latest_client is not None and manager.has_kernel:
                manager.latest_client.stop_channels()
            if self._is_cancelled:  # so whatever went wrong is not the file's failure
                raise CancelledError

    def _started(self) -> _Manager:
        with self._starting:
            if self._is_cancelled:
                raise CancelledError
            if self._manager is None:
                self._scratch = tempfile.TemporaryDirectory(ignore_cleanup_errors=True)  # a killed process cannot tidy
                self._manager = _Manager(client_class="jupyter_client.asynchronous.AsyncKernelClient")
                self._manager.start_kernel(env=self._environment | {"TMPDIR": self._scratch.name})
            return self._manager

    def cancel(self) -> None:
        """From any thread: the notebook that is running raises ``CancelledError``, and so does any later one."""
        with self._starting:
            self._is_cancelled = True
            provisioner = getattr(self._manager, "provisioner", None)
            if process := getattr(provisioner, "process", None):
                process.kill()

    def discard(self) -> None:
        with self._starting:
            manager, self._manager = self._manager, None
        if manager is not None:
            if manager.has_kernel:
                manager.shutdown_kernel(now=True)
            self._scratch.cleanup()


class Kernels:
    """One for each job. They share out the cores, unless the user has set a limit on threads."""

    def __init__(self, jobs: int) -> None:
        environment = dict(os.environ)
        environment["PYDEVD_DISABLE_FILE_VALIDATION"] = "1"  # or an older ipykernel prints its debugger's advice
        if jobs > 1 and not any(limit in environment for limit in THREAD_LIMITS):
            share = max(1, (os.cpu_count() or 1) // jobs)
            environment |= dict.fromkeys(THREAD_LIMITS, str(share))
        self._all = [Kernel(environment) for _ in range(jobs)]
        self._idle: queue.LifoQueue[Kernel] = queue.LifoQueue()
        for kernel in self._all:
            self._idle.put(kernel)

    @contextmanager
    def borrowed(self) -> Iterator[Kernel]:
        kernel = self._idle.get()
        try:
            yield kernel
        finally:
            self._idle.put(kernel)

    def cancel(self) -> None:
        for kernel in self._all:
            kernel.cancel()

    def close(self) -> None:
        for kernel in self._all:
            kernel.discard()
