"""Which folder a file's results go to. A folder's notebook names its source, so a later run can tell whose it is."""

import json
from collections.abc import Collection
from pathlib import Path
from typing import Any

NOTEBOOK = "report.ipynb"


def name_of(image: str | None) -> str:
    return image or "brick"


def source_of(image: str | None) -> str:
    """One name for a file, however its path was typed."""
    return str(Path(image).resolve()) if image else "brick"


def folder_for(image: str | None, out: Path, reserved: Collection[str]) -> Path:
    """``out/NAME``, or ``NAME-2`` and so on where that is reserved, or holds anything but this file's own result."""
    stem = stem_of(image)
    folder = out / stem
    number = 1
    while record_in(folder).get("source") != source_of(image):
        if not folder.exists() and folder.name not in reserved:
            break
        number += 1
        folder = out / f"{stem}-{number}"
    return folder


def stem_of(image: str | None) -> str:
    if not image:
        return "brick"
    stem = Path(image.removesuffix(".gz")).stem
    if Path(image).is_dir():  # a series' folder is often named with dots, but has no extension
        stem = Path(image).resolve().name
    return stem.strip(". ") or "image"  # a leading dot would hide the folder, and Windows drops a trailing one


def record_in(folder: Path) -> dict[str, Any]:
    """What the command noted in the folder's notebook."""
    try:
        notebook = json.loads((folder / NOTEBOOK).read_text(encoding="utf-8"))
        return dict(notebook["metadata"]["spatialnb"])
    except (OSError, ValueError, KeyError, TypeError):  # it is not a report's folder
        return {}
