"""Which of a folder's files are inputs. The others only describe an input, or are the mask."""

from pathlib import Path

from spatialnb.report.errors import ReportError

WORLD_FILES = {".wld", ".tfw", ".tifw", ".tiffw", ".pgw", ".pngw", ".jgw", ".jpw", ".jpgw", ".jpegw", ".j2w", ".blw"}
GIS_NOTES = {".prj", ".qpj", ".xml", ".aux", ".ovr", ".rrd", ".msk", ".stx", ".clr", ".qml", ".qmd", ".sld", ".lyr"}
SHAPEFILE_PARTS = {".shp", ".shx", ".dbf", ".cpg", ".sbn", ".sbx", ".qix"}  # a raster's attribute table is a .dbf too
SIDE_SUFFIXES = WORLD_FILES | GIS_NOTES | SHAPEFILE_PARTS
COMPANIONS = {".hdr", ".json", ".bval", ".bvec"}  # side files only where a file of the same name holds the cells
SIDE_NAMES = {"dicomdir", "thumbs.db", "desktop.ini"}
LOCK = "~$"  # Excel keeps a file with this prefix beside a workbook that is open
NAMES_SHOWN = 8


def inputs_in(folder: str, mask: str | None) -> list[str]:
    """The files to analyse, by name. Those that are passed over are printed."""
    files = sorted(path for path in Path(folder).iterdir() if path.is_file() and not path.name.startswith("."))
    if not files:
        raise ReportError(f"The folder {folder!r} holds no files.")
    side_files = _side_files(files)
    masks = [path for path in files if path not in side_files and _is_mask(path, mask)]
    inputs = [str(path) for path in files if path not in side_files and path not in masks]
    if side_files:
        print(f"Passed over in {folder}, as side files: {_listed(sorted(side_files))}")
    if masks:
        print(f"Passed over in {folder}, as the mask: {_listed(masks)}")
    if not inputs:
        raise ReportError(f"The folder {folder!r} holds only side files or the mask; name a file to try it even so.")
    return sorted(inputs)


def _side_files(files: list[Path]) -> set[Path]:
    side = {path for path in files if _is_side_name(path)}
    companions = {path for path in files if _plain(path).suffix in COMPANIONS}
    holders = [_plain(path) for path in files if path not in side and path not in companions]
    described = {path.stem for path in holders} | {path.name for path in holders}  # by dem.hdr, or by dem.bil.hdr
    return side | {path for path in companions if _plain(path).stem in described}


def _is_side_name(path: Path) -> bool:
    name = path.name.lower()
    return path.suffix.lower() in SIDE_SUFFIXES or name in SIDE_NAMES or name.startswith(LOCK)


def _is_mask(path: Path, mask: str | None) -> bool:
    """Whether a file is the mask, or holds the cells of a mask that was named by its header."""
    if mask is None:
        return False
    named = Path(mask).expanduser()
    if not named.is_file():
        return False
    if _plain(named).suffix == ".hdr" and _plain(path) == _plain(named).with_suffix(".img"):
        return path.parent.samefile(named.parent)
    return path.samefile(named)


def _plain(path: Path) -> Path:
    """The file's name alone, in lower case and without a last .gz."""
    return Path(path.name.lower().removesuffix(".gz"))


def _listed(files: list[Path]) -> str:
    names = ", ".join(path.name for path in files[:NAMES_SHOWN])
    more = len(files) - NAMES_SHOWN
    return f"{names} and {more} more" if more > 0 else names
