"""Fits, sentences and warnings as text for a notebook."""

import html
from collections.abc import Iterable, Iterator
from contextlib import contextmanager

import numpy as np
import pandas as pd

from spatialnb._messages import collected
from spatialnb.model.result import AdditiveFit


@contextmanager
def warnings_as_text() -> Iterator[list[str]]:
    """Print the block's warnings as plain sentences, once each, and give them as a list.

    >>> import spatialnb as sn
    >>> with warnings_as_text():
    ...     fit = sn.fit(sn.sample("wheat")[:8, :8])
    Warning: There are only 36 sites for 4 curves, so the curves are rough guesses.
    """
    with collected() as messages:
        try:
            yield messages
        finally:
            for message in messages:
                print(f"Warning: {message}")


def as_list(sentences: Iterable[str]) -> str:
    """HTML in which a file's name stays text: neither mark-up nor mathematics."""
    items = "".join(f"<li>{html.escape(sentence)}</li>" for sentence in sentences)
    return f'<ul class="tex2jax_ignore mathjax_ignore">{items}</ul>'


def fit_as_html(fit: AdditiveFit) -> str:
    widths = [f"{h:.3g}" if np.isfinite(h) else "inf (a line)" for h in fit.bandwidth]
    columns = {"bandwidth": widths, "slope of the straight-line fit": [f"{slope:.3g}" for slope in fit.slopes]}
    return f"<p>{html.escape(repr(fit).splitlines()[0])}</p>" + pd.DataFrame(columns, index=list(fit.labels)).to_html(
        border=0
    )
