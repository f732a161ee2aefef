"""The report over many files: in parallel jobs, going on past a file that fails, and resuming an earlier run."""

import hashlib
import json
import sys
from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor, wait
from contextlib import closing, suppress
from pathlib import Path
from typing import Any

from tqdm import tqdm

from spatialnb._arguments import as_path
from spatialnb._version import __version__
from spatialnb.files.folders import COMPANIONS, has_side_name, plain_name
from spatialnb.files.writing import hidden_folder
from spatialnb.report.output import (
    BRICK,
    NOTEBOOK,
    PAGE,
    Output,
    left_over,
    record_in,
    result_cells,
    sizes_in,
    source_of,
    writing_to,
)
from spatialnb.report.parameters import Parameters, ReportError, checked_parameters
from spatialnb.report.runner import FAULT, POLL_INTERVAL, Kernel

LARGEST_HASHED = 2**28  # bytes, about a second's reading. Of a larger file a report may need only a small window.


def run_reports(images: Sequence[str | None], options: dict[str, Any], jobs: int = 1, resume: bool = False) -> int:
    """Report on each file, and return the number of failures. ``options`` are all the parameters but the image.

    Each job is a thread that takes the next file, and waits while its own kernel analyses it. Ctrl-C reaches only the
    main thread, so it never cuts a result short.
    """
    total = len(images)
    jobs = min(jobs, total)
    settings = checked_parameters(options)
    output = Output(images, options, inputs=[*filter(None, images), *settings.files])
    waiting = enumerate(images, start=1)

    def work(kernel: Kernel) -> int:
        failures = 0
        with closing(kernel):
            for number, image in waiting:
                if kernel.is_cancelled:
                    break
                name = image or BRICK
                lines = [f"[{number}/{total}] {name}"]
                if jobs == 1:  # among several jobs, a file is named only when there is something to say of it
                    print(lines.pop(), flush=True)
                failure = ""
                try:
                    lines += _report(image, options, output, kernel, resume, with_verdict=total == 1)
                except Exception as error:
                    failure = _one_line(error)
                    failures += 1
                    output.add_row(image, {"status": "failed", "error": failure})
                _print_outcome(name, lines, failure)
        return failures

    kernels = [Kernel(jobs) for _ in range(jobs)]
    with ThreadPoolExecutor(jobs) as threads:
        try:
            running = {threads.submit(work, kernel) for kernel in kernels}
            failures = 0
            while running:
                ended, running = wait(running, POLL_INTERVAL)  # on Windows, Ctrl-C cannot cut an endless wait short
                failures += sum(future.result() for future in ended)
            return failures + output.rows_lost
        finally:
            for kernel in kernels:
                kernel.cancel()


def _report(
    image: str | None, options: dict[str, Any], output: Output, kernel: Kernel, resume: bool, with_verdict: bool
) -> list[str]:
    """See that one file has its folder and its row, and return the lines to print about it."""
    stamp = stamp_of(image, checked_parameters(options))  # first, so that a change during the analysis is not missed
    folder = output.folder_for(image)
    link = f"  -> {folder / PAGE}"
    if resume and (summary := _kept_summary(folder, stamp)):
        output.add_row(image, result_cells(summary), merge=True)
        return ["  Skipped: the file and the settings are unchanged.", link]

    import nbformat

    from spatialnb.display.page import page

    # The results are made on the disk where they will stay, so that to publish them is only to rename them.
    # The kernel makes their folder only when it saves them, so a run that is killed seldom leaves one.
    with hidden_folder(output.path) as hidden:
        staging = hidden / "report"
        notebook = kernel.run({**options, "output_dir": str(folder), "image": image}, staging)
        summary = _summary_in(staging)
        html = page(notebook, title=f"spatialnb: {image or BRICK}")
        with writing_to(folder):
            (staging / PAGE).write_text(html, "utf-8", "replace")  # the image's name need not be valid Unicode
            sizes = sizes_in(staging)
            notebook.metadata.spatialnb = {"source": source_of(image), "stamp": stamp, "sizes": sizes}
            (staging / NOTEBOOK).write_text(nbformat.writes(notebook), "utf-8", "replace")
            is_published = output.publish(image, staging, folder, result_cells(summary))
    if not is_published:  # the results name their folder, so they are made again for the next free one
        return _report(image, options, output, kernel, resume, with_verdict)

    findings = ", ".join(summary["findings"]) or "none sought, for scattered points"
    found = [f"  {sentence}" for sentence in summary["verdict"]] if with_verdict else [f"  Findings: {findings}"]
    warnings = [*summary["warnings"], *left_over(folder, sizes)]
    return [*found, *(f"  Warning: {warning}" for warning in warnings), link]


def _one_line(error: Exception) -> str:
    is_explained = isinstance(error, (ReportError, OSError))  # the system's own message names its cause
    message = str(error) if is_explained else FAULT.format(type(error).__name__, error)
    return " ".join(message.split())


def _print_outcome(name: str, lines: list[str], failure: str) -> None:
    with tqdm.external_write_mode():  # one job at a time, and clear of the others' progress bars
        for line in lines:
            print(line, flush=True)
        if failure:
            named = failure if name in failure else f"{name}: {failure}"
            print(f"spatialnb: error: {named}", file=sys.stderr)


def stamp_of(image: str | None, settings: Parameters) -> str | None:
    """A digest of the version, the settings, and every file that is read; or None if one of those cannot be read."""
    names = settings._replace(image=image).files
    try:
        contents = [[_fingerprint(path) for path in _files_behind(name)] for name in names]
    except OSError:
        return None
    relevant = settings._asdict()
    del relevant["output_dir"]
    return hashlib.sha256(repr((__version__, relevant, contents)).encode()).hexdigest()


def _files_behind(name: str) -> list[Path]:
    """What may be read for this name: a folder's files, a file with its side files, or a header with its cells."""
    named = as_path(name)
    if named.is_dir():
        return sorted(filter(Path.is_file, named.iterdir()))
    plain = plain_name(named)
    namesakes = [path for path in named.parent.iterdir() if path.name.lower().startswith(f"{plain.stem}.")]
    if plain.suffix not in COMPANIONS:
        namesakes = [path for path in namesakes if has_side_name(path) or plain_name(path).suffix in COMPANIONS]
    return sorted({named, *filter(Path.is_file, namesakes)})


def _fingerprint(path: Path) -> tuple[str, int, int | str]:
    status = path.stat()
    if status.st_size > LARGEST_HASHED or not path.is_file():
        return path.name, status.st_size, status.st_mtime_ns
    with path.open("rb") as file:
        return path.name, status.st_size, hashlib.file_digest(file, "sha256").hexdigest()


def _kept_summary(folder: Path, stamp: str | None) -> dict[str, Any] | None:
    """The content of a folder's ``summary.json``, if its results have this stamp and are all as they were left."""
    record = record_in(folder)
    with suppress(OSError, ValueError):
        if stamp and record.get("stamp") == stamp and record["sizes"].items() <= sizes_in(folder).items():
            return _summary_in(folder)
    return None


def _summary_in(folder: Path) -> dict[str, Any]:
    return json.loads((folder / "summary.json").read_bytes())
