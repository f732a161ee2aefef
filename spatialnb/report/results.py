"""The folder of a run's results, which other jobs and other runs may be writing to."""

import tempfile
from collections.abc import Sequence
from pathlib import Path

from spatialnb.report.errors import ReportError
from spatialnb.report.folders import folder_for, name_of, source_of
from spatialnb.report.locking import locked
from spatialnb.report.parameters import Parameters
from spatialnb.report.publish import copied, move_in
from spatialnb.report.report import Summary
from spatialnb.report.table import SummaryTable, failure_row, result_row


class Results:
    """Folders and new rows follow the order of ``images``, whichever is finished first.

    A folder that cannot be written, or a table that is someone else's, is refused at once.
    """

    def __init__(self, images: Sequence[str | None], options: Parameters) -> None:
        self._options = options
        self._out = Path(options["output_dir"])
        self._claims: dict[str, str] = {}  # for each folder's name, the source that this run means it for
        _check_writable(self._out)
        table = SummaryTable(self._out)
        if table.remark:
            print(table.remark)
        folders = [self._claim(image, table) for image in images]
        for folder in filter(Path.exists, folders):
            _check_writable(folder)
        self._new = [folder.name for folder in folders if folder.name not in table.rows]

    def _claim(self, image: str | None, table: SummaryTable) -> Path:
        source = source_of(image)
        of_others = {name for name, owner in self._claims.items() if owner != source}
        folder = folder_for(image, self._out, table.reserved_names(name_of(image)) | of_others)
        self._claims[folder.name] = source
        return folder

    def folder_for(self, image: str | None) -> Path:
        with locked(self._out):
            return self._claim(image, SummaryTable(self._out))

    def add(self, image: str | None, staging: Path, folder: Path, summary: Summary) -> bool:
        """Publish a result with its row. If another run has meanwhile taken the folder, do nothing and give False."""
        with copied(staging, folder) as ready, locked(self._out):
            table = SummaryTable(self._out)
            if self._claim(image, table) != folder:
                return False
            move_in(ready, folder)
            table.rows[folder.name] = result_row(name_of(image), folder, summary, self._options)
            table.write(last=self._new)
        return True

    def keep(self, image: str | None, folder: Path, summary: Summary) -> None:
        """See that an earlier result has its row. Any columns that the user has added to it stay."""
        with locked(self._out):
            table = SummaryTable(self._out)
            row = result_row(name_of(image), folder, summary, self._options)
            table.rows[folder.name] = table.rows.get(folder.name, {}) | row
            table.write(last=self._new)

    def add_failure(self, image: str | None, error: str) -> None:
        with locked(self._out):
            table = SummaryTable(self._out)
            folder = self._claim(image, table)
            table.rows[folder.name] = failure_row(name_of(image), folder, error, self._options)
            table.write(last=self._new)


def _check_writable(folder: Path) -> None:
    try:
        folder.mkdir(parents=True, exist_ok=True)
        with tempfile.TemporaryFile(dir=folder) as file:
            file.write(b"a full disk takes an empty file, but not this")
    except OSError as error:
        problem = f"Cannot write to the folder {str(folder)!r}: {error.strerror}"
        raise ReportError(f"{problem}; choose another --output-dir.") from None
