"""The ``spatialnb`` command: its flags, which files a folder stands for, and its exit status."""

import argparse
import io
import os
import re
import shutil
import signal
import sys
from collections.abc import Sequence
from contextlib import closing
from pathlib import Path
from typing import NoReturn

from spatialnb._arguments import as_path
from spatialnb._messages import listed
from spatialnb._version import __version__
from spatialnb.files import bundled
from spatialnb.files.dicom_headers import slices_among
from spatialnb.files.folders import plain_name, side_files_among
from spatialnb.files.reading import open_source
from spatialnb.files.source import means_all, visible_files
from spatialnb.report.batch import run_reports
from spatialnb.report.output import TABLE
from spatialnb.report.parameters import DEFAULTS, PARAMETERS, Parameters, ReportError, as_bad_input, checked_parameters

# The exit statuses
SUCCESS = 0
SOME_FILE_FAILED = 1
REFUSED = 2
INTERRUPTED = 130  # as a shell reports Ctrl-C

OPTIONS = [name for name in PARAMETERS if name != "image"]  # the images are the command's files
FLAG = re.compile(r"--[a-z-]+")
NEGATIVE = re.compile(r"-(\d|\.|inf)")  # how a negative number, or a window such as -50:,-50:, starts


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        self.exit(REFUSED, f"spatialnb: error: {message} (see --help)\n")


def _parser() -> _Parser:
    parser = _Parser(
        prog="spatialnb", description="How does a cell depend on its neighbours, and is a linear model enough?"
    )
    parser.add_argument("--version", action="version", version=__version__)
    commands = parser.add_subparsers(dest="command", required=True)

    about = "analyse files: a folder of results for each, and summary.csv for all"
    report = commands.add_parser("report", help=about, description=about, allow_abbrev=False)
    report.add_argument(
        "files",
        nargs="*",
        metavar="FILE",
        help="files, or folders of them; with --frame all, a folder of DICOM slices is one volume; by default the "
        "bundled brick photograph",
    )
    for name in OPTIONS:
        default = DEFAULTS[name]
        meaning = PARAMETERS[name]
        text = meaning if default is None else f"{meaning}; default: {default}"
        report.add_argument(f"--{name.replace('_', '-')}", default=default, metavar="VALUE", help=text)
    report.add_argument("--jobs", type=_jobs, default=1, metavar="N", help="how many files to run at once; default: 1")
    report.add_argument(
        "--resume",
        action="store_true",
        help="skip each file whose result is there, if it and the settings are unchanged",
    )

    about = "copy the notebooks into a folder, overwriting nothing"
    notebooks = commands.add_parser("notebooks", help=about, description=about)
    notebooks.add_argument("folder", metavar="DIR", type=Path)
    return parser


def _jobs(text: str) -> int:
    if not text.isdecimal() or (jobs := int(text)) < 1:
        raise argparse.ArgumentTypeError(f"{text!r} must be a whole number, 1 or more")
    return jobs


def main(argv: Sequence[str] | None = None) -> int:
    """Run the command on these words, by default the program's own, and return its exit status."""
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")  # for a name that the console's encoding lacks
    arguments = _parsed(sys.argv[1:] if argv is None else argv)
    usual_handler = signal.signal(signal.SIGTERM, signal.default_int_handler)  # so that a stopped run tidies up
    try:
        if arguments.command == "notebooks":
            return _copy_notebooks(arguments.folder)
        return _report(arguments)
    except (ReportError, OSError) as error:
        print(f"spatialnb: error: {error}", file=sys.stderr)
        return REFUSED
    except KeyboardInterrupt:
        print("spatialnb: interrupted; the finished results are kept.", file=sys.stderr)
        return INTERRUPTED
    finally:
        signal.signal(signal.SIGTERM, usual_handler)


def _parsed(words: Sequence[str]) -> argparse.Namespace:
    """Parse as argparse does, but let a value start with a minus, and let files stand after an option."""
    joined: list[str] = []
    previous = ""
    for word in words:
        if FLAG.fullmatch(previous) and NEGATIVE.match(word):  # argparse would take -3.4e38 for a flag
            word = f"{joined.pop()}={word}"
        joined.append(word)
        previous = word
    parser = _parser()
    arguments, left_over = parser.parse_known_args(joined)
    for word in left_over:
        if arguments.command != "report" or word.startswith("-"):
            parser.error(f"unrecognised arguments: {' '.join(left_over)}")
        arguments.files.append(word)
    return arguments


def _report(arguments: argparse.Namespace) -> int:
    options = {name: getattr(arguments, name) for name in OPTIONS}
    with as_bad_input(ValueError):
        parameters = checked_parameters(options)  # a bad one is refused once, and not for each file
    files: list[str | None] = []
    for name in arguments.files:
        files += inputs_in(name, parameters) if os.path.isdir(name) else [name]
    images = list(dict.fromkeys(files)) or [None]  # None stands for the bundled photograph
    failures = run_reports(images, options, jobs=arguments.jobs, resume=arguments.resume)
    return SOME_FILE_FAILED if failures else SUCCESS


def inputs_in(folder: str, parameters: Parameters) -> list[str]:
    """The names of the files in a folder that are to be analysed. Those that are passed over are printed.

    If a volume is wanted, the folder itself stands for the DICOM slices in it.
    """
    path = Path(folder)
    files = visible_files(path)
    side_files = side_files_among(files)
    passed_over = {
        "side files": side_files,
        "the mask": _named_among(files, [parameters.mask]) - side_files,
        "named by adjust": _named_among(files, parameters.term_files),
        "the table of reports": _named_among(files, [os.path.join(parameters.output_dir, TABLE)]),
    }
    for role, others in passed_over.items():
        if others:
            print(f"Passed over in {folder}, as {role}: {listed(sorted(other.name for other in others))}")
            files = [file for file in files if file not in others]
    if not files:
        raise ReportError(
            f"The folder {folder!r} holds no files, or only side files or the mask; name a file to try it."
        )
    slices = set(slices_among(files)) if means_all(parameters.frame) else ()
    if len(slices) > 1:
        # The series' reader names the other files as left out. Any that is a volume gets its own report.
        files = [path, *(file for file in files if file not in slices and _has_frames(file, parameters))]
    return list(map(str, files))


def _named_among(files: list[Path], names: Sequence[str | None]) -> set[Path]:
    """The files that have these names, by any path. A header stands for the file that holds its cells."""
    found = set()
    for name in filter(None, names):
        named = as_path(name)
        if named.is_file():
            plain = plain_name(named)
            cells = plain.with_suffix(".img") if plain.suffix == ".hdr" else None
            for file in files:
                if file.samefile(named) or (plain_name(file) == cells and file.parent.samefile(named.parent)):
                    found.add(file)
    return found


def _has_frames(path: Path, parameters: Parameters) -> bool:
    try:
        with closing(open_source(path, channel=parameters.channel, variable=parameters.variable)) as source:
            return source.count > 1
    except ValueError:
        return False


def _copy_notebooks(folder: Path) -> int:
    """Copy each pair whole or not at all, since Jupyter would bring a kept half into step with a new one."""
    notebooks = bundled("notebooks")
    for pattern in ("*.ipynb", "*.md", "*/*.md"):
        for notebook in sorted(notebooks.glob(pattern)):
            name = notebook.relative_to(notebooks).with_suffix("")
            (folder / name).parent.mkdir(parents=True, exist_ok=True)
            copies = {path: folder / path.relative_to(notebooks) for path in notebooks.glob(f"{name}.*")}
            if any(map(os.path.lexists, copies.values())):
                print(f"kept your {name}")
                continue
            for path, copy in copies.items():
                shutil.copyfile(path, copy)
            print(f"copied {name}")
    print(f"Start with: jupyter lab {folder / '01_the_idea.ipynb'}")
    return SUCCESS
