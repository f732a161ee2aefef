"""Refusals and warnings. Whatever a program needs to know of one travels beside its sentence, as data."""

import inspect
import logging
import warnings
from collections.abc import Collection, Hashable, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from itertools import islice
from pathlib import Path

NAMES_SHOWN = 8

_PACKAGE = str(Path(__file__).parent)
_collection: ContextVar["list[Message] | None"] = ContextVar("collection", default=None)  # each thread has its own


class Unsupported(ValueError):
    """The arguments are in order, but these data cannot support what was asked: too few sites, say, or no variation.

    It is the only error that is ever caught and turned into a warning.

    Parameters
    ----------
    cause : the whole message; or, if an argument is asked for, the part that comes before "; pass ...".
    ask : the name of an argument that would put things right, such as ``"frame"``.
    value : a value for that argument, if one is known.
    how : words on the values that would do, such as ``"with an index from 0 to 3"``.
    instead : other arguments that may be meant, each with its condition, as ``{"channel": "its last axis is colour"}``.
    subject : the file or field that is refused. Its name comes first in the message.

    >>> error = Unsupported("it has 4 frames", ask="frame", how="with an index", subject="scan.tif")
    >>> str(error), error.worded("--{name} {value}")
    ('scan.tif: it has 4 frames; pass frame= with an index.', 'scan.tif: it has 4 frames; pass --frame with an index.')
    """

    def __init__(
        self,
        cause: str,
        *,
        ask: str = "",
        value: object = "",
        how: str = "",
        instead: Mapping[str, str] | None = None,
        subject: str = "",
    ) -> None:
        super().__init__(cause)
        self.cause = cause
        self.ask = ask
        self.value = value
        self.how = how
        self.instead = instead or {}
        self.subject = subject

    def worded(self, form: str) -> str:
        """The message, with each argument that it asks for spelt in this form, such as ``"--{name} {value}"``."""
        cause = _about(self.subject, self.cause)
        argument = form.format(name=self.ask, value=self.value).strip()
        request = f"{argument} {self.how}".strip()
        for name, condition in self.instead.items():
            other = form.format(name=name, value="").strip()
            request += f"; if {condition}, pass {other} instead"
        return f"{cause}; pass {request}." if self.ask else cause

    def __str__(self) -> str:
        return self.worded("{name}={value}")


class Message(str):
    """A sentence for the user: a warning, or part of a verdict.

    Attributes
    ----------
    text : the sentence without its subject.
    subject : the file or field that it is about, whose name comes first; or "".
    advice : the report's parameters that it recommends, each with a value that would do, or with "".
    origin : the line of code that gave a warning. Warnings of one origin are of one kind.
    """

    text: str
    subject: str
    advice: Mapping[str, object]
    origin: Hashable

    def __new__(
        cls, text: str, advice: Mapping[str, object] | None = None, subject: str = "", origin: Hashable = None
    ) -> "Message":
        message = super().__new__(cls, _about(subject, text))
        message.text = text
        message.subject = subject
        message.advice = advice or {}
        message.origin = origin
        return message

    def about(self, subject: str) -> "Message":
        """The same message, said of a file or field."""
        return Message(self.text, self.advice, subject, self.origin)


def _about(subject: str, text: str) -> str:
    return f"{subject}: {text}" if subject else text


def warn(text: str, **advice: object) -> None:
    """Issue a ``UserWarning`` in the name of the nearest caller outside the package, unless it is being collected.

    ``advice`` is that of a ``Message``, as in ``warn("...", nodata=-99, mask="")``. A ``Message`` is passed on.
    """
    callers = _callers_in_package()
    message = text if isinstance(text, Message) else Message(text, advice, origin=tuple(callers[1:2]) or text)
    messages = _collection.get()
    if messages is None:
        warnings.warn(str(message), UserWarning, stacklevel=len(callers) + 1)
    elif message not in messages:
        messages.append(message)


def _callers_in_package() -> list[tuple[str, int]]:
    """The file and line of each frame from this function's caller out to the user's own code."""
    callers = []
    frame = inspect.currentframe()
    while frame and frame.f_code.co_filename.startswith(_PACKAGE):
        callers.append((frame.f_code.co_filename, frame.f_lineno))
        frame = frame.f_back
    return callers[1:]


@contextmanager
def collected() -> Iterator[list[Message]]:
    """Gather the package's warnings in this block, and in this thread alone, into a list, once each."""
    messages: list[Message] = []
    token = _collection.set(messages)
    try:
        yield messages
    finally:
        _collection.reset(token)


def warn_once_of_each_kind(messages: Sequence[Message]) -> None:
    """Give warnings about several subjects. Each kind is worded for its first subject, and names the others."""
    for origin in dict.fromkeys(message.origin for message in messages):
        alike = [message for message in dict.fromkeys(messages) if message.origin == origin]
        first, *others = dict.fromkeys(message.subject for message in alike)
        likewise = f" Similar warnings apply to {listed(others)}." if others else ""
        for message in alike:
            if message.subject == first:
                warn(Message(message.text + likewise, message.advice, first, origin))


def in_a_row(items: Iterable[str]) -> str:
    *others, last = items
    return f"{', '.join(others)} and {last}" if others else last


def percent(proportion: float) -> str:
    return "over 99.9%" if proportion > 0.999 else f"{max(proportion, 0):.1%}"


def listed(names: Collection[str], most: int = NAMES_SHOWN) -> str:
    """Names for a message, which stays short however many there are."""
    shown = ", ".join(islice(names, most))
    more = len(names) - most
    return f"{shown} and {more} more" if more > 0 else shown


def as_sides(lengths: Iterable[float], spec: str = "") -> str:
    """A shape or a size for a message, such as 20 x 25."""
    return " x ".join(format(length, spec) for length in lengths)


@contextmanager
def logs_withheld(*names: str) -> Iterator[None]:
    """In this block, the loggers with these names say nothing."""

    def withhold(record: logging.LogRecord) -> bool:
        return False

    loggers = list(map(logging.getLogger, names))
    for logger in loggers:
        logger.addFilter(withhold)
    try:
        yield
    finally:
        for logger in loggers:
            logger.removeFilter(withhold)
