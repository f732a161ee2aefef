"""Results and warnings as text or HTML. Nothing here imports a plotting library."""

import html
import math
import warnings
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from typing import Any

import numpy as np
import pandas as pd

from spatialnb._messages import Message, collected
from spatialnb.diagnosis.answers import Answers
from spatialnb.model.result import AdditiveFit
from spatialnb.sites.linear_part import AfterLines

# Numbers outside this range are shorter with an exponent.
SMALLEST_PLAIN = 1e-5
LARGEST_PLAIN = 1e7
GLOSSES = {
    "dependent": "on the neighbours",
    "nonlinear": "beyond a weighted sum",
    "anisotropic": "stronger one way",
    "heteroscedastic": "errors vary in size",
}


def fit_as_html(fit: AdditiveFit) -> str:
    """The first line of a fit's ``repr``, over a table of each neighbour's bandwidth and slope."""
    headline = repr(fit).splitlines()[0]
    bandwidths = [f"{width:.3g}" if np.isfinite(width) else "inf (a line)" for width in fit.bandwidth]
    rule = fit.model.rule
    # After a linear model, the fit's own slopes are those of its residuals, which are 0.
    slopes = map(rule.lines.slope_of, rule.offsets) if isinstance(rule, AfterLines) else fit.slopes
    columns = {"bandwidth": bandwidths, "slope of the linear fit": [f"{slope:.3g}" for slope in slopes]}
    table = pd.DataFrame(columns, index=fit.labels)
    return f"<p>{html.escape(headline)}</p>{table.to_html(border=0)}"


def aligned(column: pd.Series) -> pd.Series:
    """Numbers as text with equally many decimals, so that the points line up. The smallest keeps three digits."""
    sizes = column[np.isfinite(column) & (column != 0)].abs()
    if sizes.empty:
        spec = ".0f"
    elif sizes.between(SMALLEST_PLAIN, LARGEST_PLAIN).all():
        decimals = max(0, 2 - math.floor(math.log10(sizes.min())))
        spec = f".{decimals}f"
    else:
        spec = ".2e"
    return column.map(lambda number: f"{number:{spec}}")


def answers_as_html(answers: Answers, subject: str, next_step: str, sections: Mapping[str, Sequence[str]]) -> str:
    """The conclusion, a line on its subject, the answers and what to do next; then each section that has sentences."""
    rows = ""
    for name, (answer, evidence) in answers.rows.items():
        question = f"{name.capitalize()}?<br><small>{GLOSSES[name]}</small>"
        reply = f"<b>{answer.capitalize()}.</b> {html.escape(evidence)}"
        rows += f'<tr><th>{question}</th><td style="text-align: left">{reply}</td></tr>'
    page = f"<h2>{html.escape(answers.conclusion)}</h2><p>{html.escape(subject)}</p>"
    page += f'<table class="answers">{rows}</table>'
    page += f"<h3>What to do next</h3><p>{html.escape(next_step)}</p>"
    for heading, sentences in sections.items():
        if sentences:
            items = "".join(f"<li>{html.escape(sentence)}</li>" for sentence in sentences)
            page += f"<h3>{heading}</h3><ul>{items}</ul>"
    # The classes keep MathJax from reading a file's name as mathematics.
    return f'<div class="tex2jax_ignore mathjax_ignore">{page}</div>'


def image_as_html(png: str, alt: str) -> str:
    """An ``<img>`` with this alternative text, which holds a PNG that is encoded in base 64."""
    return f'<img alt="{html.escape(alt)}" src="data:image/png;base64,{png}">'


@contextmanager
def warnings_as_text() -> Iterator[list[Message]]:
    """Print the warnings of a ``with`` block as plain sentences, once each, when the block ends.

    This applies to every ``UserWarning``, whether spatialnb, another library or your own code gives it. Other kinds
    of warning are shown as usual.

    Yields
    ------
    list of str
        The warnings that the block has given so far.

    Examples
    --------
    >>> import spatialnb as sn
    >>> with warnings_as_text():
    ...     fit = sn.fit(sn.sample("wheat")[:8, :8])
    Warning: There are only 36 sites for 4 curves, so the curves are rough guesses.
    """
    with user_warnings() as messages:
        try:
            yield messages
        finally:
            for message in messages:
                print(f"Warning: {message}")


@contextmanager
def user_warnings() -> Iterator[list[Message]]:
    """Gather every ``UserWarning`` of a block into a list, once each. Other kinds of warning are shown as usual.

    Python has one handler of warnings for all threads, so this is for a notebook's cells and widgets. Whatever may run
    in several threads at once uses ``collected`` alone.
    """
    with collected() as messages, warnings.catch_warnings():
        show_as_usual = warnings.showwarning

        def gather(message: Warning | str, category: type[Warning], *where: Any) -> None:
            text = str(message)
            if category is not UserWarning:
                show_as_usual(message, category, *where)
            elif text not in messages:
                messages.append(Message(text))

        warnings.simplefilter("always", UserWarning)  # by default, a line of code warns only the first time
        warnings.showwarning = gather  # type: ignore[assignment]
        yield messages
