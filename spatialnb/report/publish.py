"""Results appear whole or not at all."""

import shutil
import tempfile
from pathlib import Path


def publish(source: Path, target: Path) -> list[str]:
    """Put the files of ``source`` into the folder ``target``, and give their names. Other files there are kept.

    All are first copied to the target's disk, so that only renaming is left: one step for a new folder, and one for
    each file in a folder that exists. An interruption then cannot leave part of a file.
    """
    names, exists = sorted(path.name for path in source.iterdir()), target.exists()
    target.parent.mkdir(parents=True, exist_ok=True)
    with tempfile.TemporaryDirectory(prefix=".partial-", dir=target if exists else target.parent) as temporary:
        ready = Path(temporary) / "ready"
        ready.mkdir()
        for name in names:
            shutil.copyfile(source / name, ready / name)
        if not exists:
            ready.rename(target)
            return names
        try:
            for name in names:
                (ready / name).replace(target / name)
        except KeyboardInterrupt:  # finish, so as not to leave a mixture of the old result and the new
            for path in ready.iterdir():
                path.replace(target / path.name)
            raise
    return names
