"""File names that arrive as numbers. Papermill's ``-p`` makes 1 of 000001, 20201 of 2020_1, and 1.1 of 1.10."""

import os

from spatialnb._arguments import as_papermill_passes
from spatialnb._messages import warn


def file_named(parameter: str, number: object) -> str:
    """The file or folder that was meant. A name that passes for a number has no slash, so it is in this folder."""
    plain = str(number)
    found = sorted(name for name in os.listdir() if as_papermill_passes(name) == plain)
    arrived = f"{parameter} arrived as the number {plain}"
    advice = f"with papermill, use -r {parameter} NAME, since -p turns a name such as 007 into a number"
    if not found:
        raise ValueError(f"{arrived}, and no file in {os.getcwd()} has such a name; {advice}.")
    if found == [plain]:
        return plain
    if len(found) == 1:
        warn(f"{arrived}, and was taken to mean {found[0]!r}, the only such name here; {advice}.")
        return found[0]
    options = " or ".join(repr(name) for name in found)
    if plain not in found:
        raise ValueError(f"{arrived}, which could mean {options}; {advice}.")
    warn(f"{arrived}, which could mean {options}, and {plain!r} was read; {advice}.")
    return plain
