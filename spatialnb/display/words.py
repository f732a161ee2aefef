"""Fits and sentences as HTML for a notebook."""

import html
from collections.abc import Iterable, Mapping, Sequence

import numpy as np
import pandas as pd

from spatialnb.model.result import AdditiveFit
from spatialnb.sites.neighbourhoods import label

PLAIN = (1e-5, 1e7)  # numbers beyond these are shorter with an exponent


def fit_as_html(fit: AdditiveFit) -> str:
    headline = repr(fit).splitlines()[0]
    columns = {
        "bandwidth": [_bandwidth_as_text(width) for width in fit.bandwidth],
        "slope of the straight-line fit": [f"{slope:.3g}" for slope in fit.slopes],
    }
    if fit.lines is not None:  # its own slopes are those of what the lines leave, which are 0
        slopes = dict(zip(map(label, fit.lines.offsets), fit.lines.slopes, strict=True))
        columns["slope of the straight-line fit"] = [f"{slopes.get(name, 0):.3g}" for name in fit.labels]
    table = pd.DataFrame(columns, index=list(fit.labels))
    return f"<p>{html.escape(headline)}</p>{table.to_html(border=0)}"


def _bandwidth_as_text(width: float) -> str:
    return f"{width:.3g}" if np.isfinite(width) else "inf (a line)"


def aligned(column: pd.Series) -> pd.Series:
    """Numbers as text with equally many decimals, so that the points line up. The smallest keeps three digits."""
    sizes = column[np.isfinite(column) & (column != 0)].abs()
    if sizes.empty:
        return column.map("{:.0f}".format)
    if sizes.min() < PLAIN[0] or sizes.max() > PLAIN[1]:
        return column.map("{:.2e}".format)
    decimals = max(0, 2 - int(np.floor(np.log10(sizes.min()))))
    return column.map(lambda number: f"{number:.{decimals}f}")


def sections_as_html(sections: Mapping[str, Sequence[str]]) -> str:
    """Each heading over a list of its sentences. A heading with none is left out."""
    parts = [f"<p><b>{heading}</b></p>{_as_list(sentences)}" for heading, sentences in sections.items() if sentences]
    return "".join(parts)


def _as_list(sentences: Iterable[str]) -> str:
    """HTML in which a file's name stays text: neither mark-up nor mathematics."""
    items = "".join(f"<li>{html.escape(sentence)}</li>" for sentence in sentences)
    return f'<ul class="tex2jax_ignore mathjax_ignore">{items}</ul>'
