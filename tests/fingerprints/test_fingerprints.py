"""A fingerprint notices a changed result, and ignores what changes by itself."""

import numpy as np
import pandas as pd
import pytest
import seaborn as sns
from matplotlib.figure import Figure
from nbformat.v4 import new_code_cell, new_markdown_cell, new_notebook, new_output

from tests.fingerprints import files
from tests.fingerprints.comparison import moved, same_line
from tests.fingerprints.plotted import describe
from tests.fingerprints.reading import VARIES, WIDGET, shown

X = np.linspace(-1, 1, 21)


@pytest.mark.parametrize(
    ("old", "new"),
    [
        ("slope 0.25", "slope 0.26"),
        ("error 1234.56", "error 1234.78"),
        ("[ 0.   0.1 ]", "[-0.    0.101]"),
        ("they agree to 2e-16", "they agree to 7.1e-15"),
    ],
)
def test_rounding_is_no_change(old, new):
    assert same_line(old, new)


@pytest.mark.parametrize(
    ("old", "new"),
    [
        ("slope 0.25", "slope 0.27"),
        ("slope 0.25", "slope -0.25"),
        ("slope 0.2", "slope 0.29"),
        ("9 of 10 fields", "8 of 10 fields"),
        ("64,516 sites", "64,016 sites"),
        ("error 1.2e-05", "error 1.5e-05"),
        ("bandwidth 0.4", "bandwidth inf"),
        ("is linear", "is nonlinear"),
        ("1.0 2.0", "1.0 2.0 3.0"),
    ],
)
def test_other_numbers_or_words_are_a_change(old, new):
    assert not same_line(old, new)


def test_lost_and_new_lines_are_changes():
    recorded = {"2": ["a", "b"], "3": ["c"], "10": ["d"]}
    now = {"2": ["a"], "3": ["c"], "4": ["e"]}
    assert list(moved(recorded, now)) == [("2", "b", "(nothing)"), ("4", "(nothing)", "e"), ("10", "d", "(nothing)")]


def cell(*outputs, source="", tags=()):
    return new_code_cell(source, outputs=list(outputs), metadata={"tags": list(tags)})


def printed(text, name="stdout"):
    return new_output("stream", name=name, text=text)


def test_only_results_are_read():
    table = pd.DataFrame({"mse": [0.5]}, index=["a < b"])
    cells = [
        new_markdown_cell("Prose."),
        cell(tags=["injected-parameters"]),
        cell(printed("slope 0."), printed("3/10 [00:01]", "stderr"), printed("25\n")),
        cell(new_output("display_data", {WIDGET: {}, "text/plain": "0/10 [00:00]"})),
        cell(printed("3.1 seconds"), tags=[VARIES]),
        cell(new_output("display_data", {"text/html": table._repr_html_(), "text/plain": repr(table)})),
    ]
    assert shown(new_notebook(cells=cells)) == {"1": ["slope 0.25"], "4": ["mse", "a < b 0.5"]}


def test_a_change_names_its_cell(tmp_path, monkeypatch):
    def run(text):
        return new_notebook(cells=[cell(), cell(printed(text), source="fit = sn.fit(field)\nprint(fit)")])

    monkeypatch.setattr(files, "RECORDED", tmp_path)
    files.write("example", run("0.500"), run("0.25"))
    assert not list(files.changes("example", run("0.25")))
    assert list(files.changes("example", run("0.35"))) == ["code cell 2: fit = sn.fit(field)\n  was: 0.25\n  now: 0.35"]
    assert files.read("example")["outputs_digest"] != files.outputs_digest(run("0.501"))


MARKS = {
    "line": lambda ax, y: ax.plot(X, y),
    "dots": lambda ax, y: ax.scatter(X, y),
    "band": lambda ax, y: ax.fill_between(X, y - 0.1, y + 0.1),
    "bars": lambda ax, y: ax.bar(X, y),
    "image": lambda ax, y: ax.imshow(y.reshape(3, 7)),
    "mesh": lambda ax, y: ax.pcolormesh(y.reshape(3, 7)),
}


@pytest.mark.parametrize("mark", MARKS)
def test_a_figure_is_known_by_its_data_and_not_its_look(mark):
    def drawn(y, **look):
        figure = Figure(**look)
        MARKS[mark](figure.subplots(), y)
        return {"1": describe(figure)}

    assert not list(moved(drawn(X), drawn(X + 1e-9, figsize=(3, 9), dpi=50)))
    for changed in (1.01 * X, X + 0.01, -X):
        assert list(moved(drawn(X), drawn(changed)))


def test_jitter_is_no_change():
    def drawn():
        figure = Figure()
        sns.stripplot(x=X, y=np.where(X < 0, "low", "high"), ax=figure.subplots())
        return describe(figure)

    assert drawn() == drawn() != []
