"""Results appear whole or not at all."""

import shutil
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

# If this environment variable names a folder, Report.save writes there and not into output_dir. The command sets it
# for its kernels alone, so that it can add the notebook and its page, and then publish all the files together.
STAGING = "SPATIALNB_STAGING_DIR"


def publish(source: Path, target: Path) -> list[str]:
    """Put the files of ``source`` into the folder ``target``, and give their names. Other files there are kept.

    All are first copied to the target's disk, so that only renaming is left: one step for a new folder, and one for
    each file in a folder that exists. An interruption then cannot leave part of a file.
    """
    with copied(source, target) as ready:
        move_in(ready, target)
    return sorted(path.name for path in source.iterdir())


@contextmanager
def copied(source: Path, target: Path) -> Iterator[Path]:
    """A hidden copy of the folder ``source``, on the disk of ``target``."""
    target.parent.mkdir(parents=True, exist_ok=True)
    on_the_same_disk = target if target.exists() else target.parent
    with tempfile.TemporaryDirectory(prefix=".partial-", dir=on_the_same_disk) as temporary:
        ready = Path(temporary) / "ready"
        ready.mkdir()
        for path in source.iterdir():
            shutil.copyfile(path, ready / path.name)
        yield ready


def move_in(ready: Path, target: Path) -> None:
    if target.exists():
        _move_all(ready, target)
    else:
        ready.rename(target)


def _move_all(source: Path, target: Path) -> None:
    try:
        for path in sorted(source.iterdir()):
            path.replace(target / path.name)
    except KeyboardInterrupt:  # finish, so as not to leave a mixture of the old result and the new
        for path in sorted(source.iterdir()):
            path.replace(target / path.name)
        raise
