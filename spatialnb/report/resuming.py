"""Whether a folder already holds the result that a run would make. Its notebook records what it was made from."""

import hashlib
import json
from pathlib import Path

from spatialnb._version import __version__
from spatialnb.report.folders import record_in
from spatialnb.report.known import files_named
from spatialnb.report.listing import files_behind
from spatialnb.report.parameters import Parameters, checked_parameters

LARGEST_READ = 2**28  # bytes, about a second's reading. Of a larger file a report may need only a small window.


def stamp_of(image: str | None, options: Parameters) -> str | None:
    """A digest of the version, the settings, and every file that is read. None if one of those cannot be read."""
    settings = checked_parameters(options)
    del settings["output_dir"]
    names = filter(None, [image, settings["mask"], *files_named(settings)])
    try:
        contents = [[_content(path) for path in files_behind(name)] for name in names]
    except OSError:
        return None
    return hashlib.sha256(repr((__version__, settings, contents)).encode()).hexdigest()


def _content(path: Path) -> tuple[str, int, int | str]:
    status = path.stat()
    if status.st_size > LARGEST_READ or not path.is_file():
        return path.name, status.st_size, status.st_mtime_ns
    with path.open("rb") as file:
        return path.name, status.st_size, hashlib.file_digest(file, "sha256").hexdigest()


def sizes_in(folder: Path) -> dict[str, int]:
    return {path.name: path.stat().st_size for path in sorted(folder.iterdir())}


def kept_summary(folder: Path, stamp: str | None) -> dict | None:
    """The content of the folder's ``summary.json``, if its results have this stamp and are all as they were left."""
    record = record_in(folder)
    if stamp is None or record.get("stamp") != stamp:
        return None
    try:
        if record["sizes"].items() <= sizes_in(folder).items():
            return json.loads((folder / "summary.json").read_text())
    except (OSError, ValueError):
        pass
    return None
