"""Text as people save it: its encoding, its line ends and its separator."""

import codecs
import csv
import re

from spatialnb.files.cells import count_numbers
from spatialnb.files.refusals import Refusal, check_size

OPENING = 64  # bytes that are searched for the zeros of UTF-16, ...
ZERO_SHARE = 1 / 3  # ... in which Western text is half zeros
CONTROL_SHARE = 0.02  # text has fewer control characters than this; random bytes have 10%
END_OF_FILE = "\x1a"  # as old Windows programs mark it
TRIAL_LINES = 50  # the separators are tried on at most this many lines, ...
TRIAL_LENGTH = 2000  # ... cut to this many characters, so that the trial is quick for any file


def decode(data: bytes) -> str:
    """UTF-8, UTF-16 or UTF-32, or failing those Windows' Western encoding, with ``\\n`` for every line end."""
    decoder = codecs.getincrementaldecoder(_encoding(data))()  # this kind allows the data to stop within a character
    try:
        text = decoder.decode(data)
    except UnicodeDecodeError:
        text = data.decode("cp1252", errors="replace")
    text = re.sub(r"\r+\n?", _plain_line_ends, text)
    return text.rstrip(END_OF_FILE)


def _encoding(data: bytes) -> str:
    if data.startswith(codecs.BOM_UTF32_LE):
        return "utf-32"
    if data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        return "utf-16"
    opening = data[:OPENING]
    if opening.count(0) > ZERO_SHARE * len(opening):
        return "utf-16-be" if opening[0] == 0 else "utf-16-le"
    return "utf-8-sig"


def _plain_line_ends(found: re.Match[str]) -> str:
    """Carriage returns before a line feed are all part of one line end. Without it, each ends a line."""
    ends = found.group()
    return "\n" if ends.endswith("\n") else ends.replace("\r", "\n")


def is_text(head: bytes) -> bool:
    """Whether a file that starts with these bytes is text, with a digit or a line end in it."""
    text = decode(head)
    controls = re.findall(r"[\x00-\x08\x0e-\x1f]", text)
    has_digit_or_line = re.search(r"[\d\n]", text) is not None
    return len(controls) < CONTROL_SHARE * len(text) and has_digit_or_line


def split(text: str) -> tuple[list[list[str]], str]:
    """The cells of each line, and the separator that was found."""
    if "\0" in text:
        raise Refusal("its text has zero bytes in it, so it is damaged; export or copy it again")
    uncommented = re.sub(r"(?m)^[#%] +(?=[^\W\d])", "", text)  # numpy.savetxt puts "# " before its header's words
    lines = uncommented.split("\n")
    if lines[0].lower().strip('"').startswith("sep="):  # a hint for Excel
        lines[0] = ""

    with_digits = [line for line in lines if re.search(r"\d", line)]
    separator = _separator(with_digits)
    width = 1
    if separator != " ":  # a count of the spaces says nothing, since they also align the columns
        width += max(line.count(separator) for line in lines)
    check_size(max(len(with_digits), 1), width)
    return _cells(lines, separator), separator


def _separator(lines: list[str]) -> str:
    """The first separator that clearly splits the lines into numbers, or else the one that finds the most numbers."""
    step = len(lines) // TRIAL_LINES + 1
    trial = [line[:TRIAL_LENGTH] for line in lines[::step]]
    found = {separator: _numbers_per_line(trial, separator) for separator in (",", "\t", ";", "|", " ")}

    # Commas and spaces also occur inside numbers, so they come last; in "1,5 2,5" it is the space that separates.
    candidates = ["\t", ";", "|"]
    commas_are_decimal = any(re.search(r",\d+\s+[-+]?\d+,\d", line) for line in trial)
    if not commas_are_decimal:
        candidates.append(",")
    for separator in candidates:
        splits_half_the_lines = len(found[separator]) >= len(trial) / 2
        parts_numbers = any(count > 1 for count in found[separator])
        if splits_half_the_lines and parts_numbers:
            return separator
    return max(found, key=lambda separator: sum(found[separator]))


def _numbers_per_line(lines: list[str], separator: str) -> list[int]:
    """For each line that this separator splits, how many of its cells are numbers."""
    return [count_numbers(row) for row in _cells(lines, separator) if len(row) > 1]


def _cells(lines: list[str], separator: str) -> list[list[str]]:
    if separator == " ":
        lines = [line.replace("\t", " ").strip() for line in lines]
    rows = csv.reader(lines, delimiter=separator, skipinitialspace=True)
    return [[cell.strip() for cell in row] for row in rows]
