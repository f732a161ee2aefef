"""The ``spatialnb`` command."""

import argparse
import re
import shutil
import signal
import sys
from collections.abc import Sequence
from pathlib import Path
from typing import NoReturn

from spatialnb._version import __version__
from spatialnb.files import bundled
from spatialnb.report.batch import run_reports
from spatialnb.report.report import PARAMETERS, checked_parameters


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        self.exit(2, f"spatialnb: error: {message} (see --help)\n")


def _parser() -> _Parser:
    parser = _Parser(
        prog="spatialnb", description="How does a cell depend on its neighbours, and is a straight line enough?"
    )
    parser.add_argument("--version", action="version", version=__version__)
    commands = parser.add_subparsers(dest="command", required=True)
    about = "analyse files: a folder of results for each, and summary.csv for all"
    report = commands.add_parser("report", help=about, description=about, allow_abbrev=False)
    report.add_argument(
        "files", nargs="*", metavar="FILE", help="files, or folders of them; by default the bundled brick photograph"
    )
    for name, (default, meaning) in PARAMETERS.items():
        if name != "image":
            text = meaning if default is None else f"{meaning}; default: {default}"
            report.add_argument(f"--{name.replace('_', '-')}", default=default, metavar="VALUE", help=text)
    about = "copy the notebooks into a folder, overwriting nothing"
    commands.add_parser("notebooks", help=about, description=about).add_argument("folder", metavar="DIR", type=Path)
    return parser


def main(argv: Sequence[str] | None = None) -> int:
    parser = _parser()
    known, extra = parser.parse_known_args(_joined(sys.argv[1:] if argv is None else argv))
    arguments = vars(known)
    if extra and (known.command != "report" or any(word.startswith("-") for word in extra)):
        parser.error(f"unrecognised arguments: {' '.join(extra)}")
    before = signal.signal(signal.SIGTERM, signal.default_int_handler)  # so that a stopped run tidies up
    try:
        if arguments.pop("command") == "notebooks":
            return _copy_notebooks(arguments["folder"])
        images = _images(arguments.pop("files") + extra)
        checked_parameters(arguments)  # a bad one is refused once, and not for each file
        return 1 if run_reports(images, arguments) else 0
    except (ValueError, OSError) as error:
        print(f"spatialnb: error: {error}", file=sys.stderr)
        return 2
    except KeyboardInterrupt:
        print("spatialnb: interrupted; the finished results are kept.", file=sys.stderr)
        return 130
    finally:
        signal.signal(signal.SIGTERM, before)


def _joined(words: Sequence[str]) -> list[str]:
    """``--nodata -3.4e38`` as one word, since argparse would take such a value for a flag."""
    joined: list[str] = []
    for word in words:
        if joined and re.fullmatch(r"--[a-z-]+", joined[-1]) and re.match(r"-(\d|\.|inf)", word):
            word = f"{joined.pop()}={word}"
        joined.append(word)
    return joined


def _images(names: list[str]) -> list[str | None]:
    images: list[str | None] = []
    for name in names:
        inside = [name]
        if Path(name).is_dir():
            inside = sorted(
                str(path) for path in Path(name).iterdir() if path.is_file() and not path.name.startswith(".")
            )
            if not inside:
                raise ValueError(f"The folder {name!r} holds no files.")
        images += inside
    return list(dict.fromkeys(images)) or [None]


def _copy_notebooks(folder: Path) -> int:
    """A pair is copied whole or not at all, since Jupyter would bring a kept half into step with a new one."""
    folder.mkdir(parents=True, exist_ok=True)
    for notebook in sorted(bundled("notebooks").glob("*.ipynb")):
        pair = notebook, notebook.with_suffix(".py")
        if any((folder / path.name).exists() or (folder / path.name).is_symlink() for path in pair):
            print(f"kept your {notebook.stem}")
            continue
        for path in pair:
            shutil.copyfile(path, folder / path.name)
        print(f"copied {notebook.stem}")
    print(f"Start with: jupyter lab {folder / '01_the_idea.ipynb'}")
    return 0
