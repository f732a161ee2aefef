"""A user's program for release 1.0.0. It uses every public name, argument and attribute.

Do not edit it to suit a later release: users cannot edit theirs. Each part runs in an empty folder, and gives its
results by name. Sentences may be reworded, so only their type is given.
"""

import ast
import re
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import ipywidgets
import jupytext
import matplotlib as mpl
import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from PIL import Image

import spatialnb as sn

X = [-1.0, 0.0, 1.5]  # where curves are read
SHAPE = (24, 26)
MASK = np.ones(SHAPE, dtype=bool)
MASK[:4, :5] = False
OPTIONS = {"level": 0.8, "method": "bootstrap", "simultaneous": True, "replicates": 50, "seed": 2}  # of a band


def example():
    return sn.simulate.unilateral(SHAPE, seed=1)


def scattered():
    rng = np.random.default_rng(1)
    xy = rng.uniform(0, 10, (200, 2))
    return xy, np.sin(xy[:, 0]) + 0.1 * xy[:, 1] + rng.uniform(-0.3, 0.3, 200)


def sentences(given, kind):
    return isinstance(given, kind) and all(isinstance(sentence, str) for sentence in given)


def of_fit(fit):
    return {
        "is an AdditiveFit": isinstance(fit, sn.AdditiveFit),
        "options": (fit.estimator, fit.kernel),
        "labels": fit.labels,
        "offsets": fit.offsets,
        "n_sites": fit.n_sites,
        "n_effective": float(fit.n_effective),
        "intercept": fit.intercept,
        "bandwidth": fit.bandwidth,
        "ranges": fit.ranges,
        "slopes": fit.slopes,
        "components": fit.components(X),
        "residuals": fit.residuals(),
        "has no matching": fit.matching is None,
    }


def of_band(band):
    return {"x": band.x, "ends": (band.lower, band.upper), "options": (band.level, band.method, band.simultaneous)}


def of_test(test):
    return {
        "null": test.null,
        "statistic": test.statistic,
        "pvalue": test.pvalue,
        "effect": test.effect,
        "notes": sentences(test.notes, tuple),
    }


def of_scheme(scheme):
    return {
        "mean": scheme.mean,
        "variance": scheme.variance,
        "codings": scheme.codings,
        "coefficients": scheme.coefficients,
        "stationary": scheme.stationary,
    }


def of_panels(figure, role="estimate"):
    """Each panel's title, and the heights of its longest line in the colour of this role."""
    panels = []
    for ax in figure.axes:
        lines = [line.get_ydata() for line in ax.lines if line.get_color() == sn.display.COLOURS[role]]
        panels.append((ax.get_title(), np.asarray(max(lines, key=len))))
    return panels


def simulating():
    return {
        "unilateral": example(),
        "unilateral, options": sn.simulate.unilateral((6, 7), north=np.tanh, west=np.sin, noise=0.5, seed=2),
        "autonormal": sn.simulate.autonormal((6, 7), seed=1),
        "autonormal, options": sn.simulate.autonormal((6, 7), theta=(0.1, 0.3), seed=np.random.default_rng(2)),
        "straws": sn.simulate.straws((8, 9), seed=1),
        "straws, options": sn.simulate.straws((8, 9), diameter_mm=3, taper=0.5, noise=0.01, seed=2),
    }


def reading():
    stack = np.arange(60).reshape(3, 4, 5)
    np.savez("arrays.npz", stack=stack, other=-stack)
    Image.fromarray(stack.transpose(1, 2, 0).astype(np.uint8)).save("colour.png")
    Path("records.csv").write_text("row,col,grain\n1,1,3.5\n1,2,4.5\n2,1,-9\n2,2,4.0\n")
    return {
        "samples": {name: sn.sample(name) for name in ("brick", "mr", "wheat", "turnout")},
        "a study": type(sn.sample("results/coverage")).__name__,
        "frame": sn.read("arrays.npz", window="1:3,0:4", frame=1, variable="stack", nodata=26),
        "volume": sn.read(Path("arrays.npz"), window=np.s_[:2, :2], frame="all", variable="other"),
        "channel": sn.read("colour.png", channel="green"),
        "records": sn.read("records.csv", nodata=-9),
    }


def detrending():
    return {
        "default": sn.detrend(example()),
        "quadratic": sn.detrend(example(), "quadratic", mask=MASK),
        "rows-columns": sn.detrend(example(), trend="rows-columns"),
    }


def fitting_fields():
    with ThreadPoolExecutor(2) as executor:
        chosen = sn.fit(
            example(),
            neighbourhood="unilateral",
            estimator="local-linear",
            bandwidth=[0.6, 0.8, np.inf],
            kernel="epanechnikov",
            mask=MASK,
            domain=(-2, 3),
            executor=executor,
        )
    volume = np.random.default_rng(1).uniform(-2, 2, (6, 8, 9))
    return {
        "default": of_fit(sn.fit(example())),
        "options": of_fit(chosen),
        "the paper's": of_fit(sn.fit(example(), estimator="local-constant", bandwidth="cv")),
        "an order": of_fit(sn.fit(example(), neighbourhood=2, bandwidth=0.7)),
        "offsets": of_fit(sn.fit(example(), neighbourhood=[(-1, 0), (0, 2)])),
        "a volume": of_fit(sn.fit(volume)),
    }


def fitting_predictors():
    rng = np.random.default_rng(1)
    x = rng.uniform(-2, 2, (200, 2))
    y = np.sin(2 * x[:, 0]) + x[:, 1] + rng.uniform(-0.5, 0.5, 200)
    fit = sn.fit_additive(
        x,
        y,
        weights=rng.uniform(1, 2, 200),
        blocks=np.arange(200) // 5,
        estimator="local-linear",
        bandwidth=0.4,
        kernel="epanechnikov",
    )
    return {
        "default": of_fit(sn.fit_additive(x, y)),
        "options": of_fit(fit),
        "band": of_band(fit.bands(X)),
        "prediction": fit.predict([[0.5, 0.25]]),
    }


def fitting_points():
    xy, values = scattered()
    fit = sn.fit_points(
        xy,
        values,
        pattern=[(0, 0.7), (0.7, 0)],
        pattern_bandwidth=0.8,
        trend="plane",
        estimator="local-constant",
        bandwidth=0.3,
        kernel="epanechnikov",
    )
    matching = fit.matching
    return {
        "default": of_fit(sn.fit_points(xy, values)),
        "options": of_fit(fit),
        "matching": (matching.neighbours, matching.discrepancy, matching.weight, matching.bandwidth),
        "prediction": fit.predict([[2.0, 5.0], [7.0, 3.0]]),
    }


def fitting_stations():
    series = pd.DataFrame(sn.simulate.unilateral((200, 3), seed=1), columns=["coast", "town", "hill"])
    fit = sn.fit_station(
        series, "town", ["coast", "town"], lags=1, estimator="local-linear", bandwidth=0.8, kernel="epanechnikov"
    )
    return {
        "default": of_fit(sn.fit_station(series.to_numpy(), 1, [0, 2])),
        "options": of_fit(fit),
        "prediction": fit.predict(series),
    }


def using_a_fit():
    fit = sn.fit(example())
    with ThreadPoolExecutor(2) as executor:
        band = fit.bands(X, level=0.9, method="bootstrap", simultaneous=True, replicates=50, seed=1, executor=executor)
    return {
        "components, a row each": fit.components(fit.ranges),
        "density": fit.density(X),
        "sweeps": fit.sweeps(X, count=2),
        "prediction": fit.predict(sn.simulate.unilateral(SHAPE, seed=2), mask=MASK),
        "refit": of_fit(fit.refit(estimator="local-constant", bandwidth=0.5)),
        "band": of_band(fit.bands()),
        "band, simultaneous": of_band(fit.bands(X, simultaneous=True, seed=1)),
        "band, options": of_band(band),
        "frame": fit.to_frame(),
        "frame, options": fit.to_frame(X, **OPTIONS),
        "plot": of_panels(fit.plot()),
        "plot, options": of_panels(fit.plot(relative=True, **OPTIONS)),
        "words": sentences([repr(fit), fit._repr_html_()], list),
    }


def asking():
    fit = sn.fit(example())
    linear = sn.simulate.autonormal(SHAPE, seed=1)  # its p-values are not at their floor
    scores = sn.cross_validate(
        example(), [0.5, 1.0], neighbourhood="unilateral", estimator="local-linear", kernel="epanechnikov", mask=MASK
    )
    return {
        "linearity": of_test(sn.linearity_test(fit, seed=1)),
        "linearity, options": of_test(sn.linearity_test(sn.fit(linear), replicates=99, seed=2)),
        "linearity, too few sites": of_test(sn.linearity_test(sn.fit(linear[:10, :10]))),
        "isotropy": of_test(sn.isotropy_test(fit, seed=1)),
        "isotropy, options": of_test(sn.isotropy_test(sn.fit(linear), replicates=99, seed=2)),
        "autonormal": of_test(sn.autonormal_test(linear, seed=1)),
        "autonormal, options": of_test(
            sn.autonormal_test(linear, order="componentwise", replicates=19, seed=2, mask=MASK)
        ),
        "scheme": of_scheme(sn.fit_autonormal(linear)),
        "scheme, options": of_scheme(sn.fit_autonormal(linear, mask=MASK)),
        "compare": sn.compare(fit),
        "compare, options": sn.compare(example(), neighbourhood="queen", mask=MASK),
        "cross_validate": sn.cross_validate(example(), [0.3, 0.6]),
        "cross_validate, options": scores,
    }


def refusing():
    def refuses(kind, function, *arguments, **options):
        try:
            function(*arguments, **options)
        except kind:
            return True
        return False

    return {
        "a missing file": refuses(FileNotFoundError, sn.read, "absent.png"),
        "a bad option": refuses(ValueError, sn.fit, example(), estimator="best"),
        "a constant field": refuses(ValueError, sn.fit, np.ones(SHAPE)),
        "a report of a missing file": refuses(ValueError, sn.Report, image="absent.png"),
    }


def drawing():
    fit = sn.fit(example())
    left, right = plt.figure().subplots(1, 2)
    image = sn.display.plot_field(example(), ax=left, title="Simulated", label="height", diverging=True)
    stencil = sn.display.plot_stencil("queen", ax=right, title="The queen")
    truth = [np.sin, np.cos, np.zeros_like, np.zeros_like]
    curves = sn.display.plot_curves(fit, relative=True, truth=truth, title="Bends", **OPTIONS)
    with mpl.rc_context():
        sn.display.use_style()
        first_colour = mpl.rcParams["axes.prop_cycle"].by_key()["color"][0]
    with sn.display.warnings_as_text() as messages:
        sn.fit(example()[:8, :8])
    return {
        "the given axes come back": (image is left, stencil is right),
        "titles": (image.get_title(), stencil.get_title(), curves.get_suptitle()),
        "cells": np.asarray(image.images[0].get_array()),
        "colour bar": (image.images[0].colorbar.ax.get_ylabel(), image.images[0].get_clim()),
        "stencil": [text.get_text() for text in stencil.texts],
        "truth": of_panels(curves, "truth"),
        "colours": dict(sn.display.COLOURS),
        "the style's first colour": first_colour,
        "warnings": len(messages) > 0 and sentences(messages, list),
    }


def sliding():
    order = ipywidgets.IntSlider(1, min=1, max=3)
    box = sn.display.sliders(lambda order: sn.display.plot_stencil(order).figure, order=order)
    first = bytes(box.picture.value)
    order.value = 2
    return {
        "is a box": isinstance(box, ipywidgets.VBox),
        "is a PNG": first.startswith(b"\x89PNG"),
        "was redrawn": bytes(box.picture.value) != first,
        "status": box.status.value,
    }


def exploring():
    explorer = sn.explore(example(), neighbourhood="unilateral", estimator="local-linear", bandwidth=0.6, mask=MASK)
    controls = (explorer.bandwidth, explorer.automatic, explorer.neighbourhood, explorer.estimator, explorer.bands)
    start = {"controls": [control.value for control in controls], "fit": of_fit(explorer.fit)}
    first = bytes(explorer.picture.value)
    explorer.bands.value = "none"
    explorer.neighbourhood.value = 1
    explorer.estimator.value = "local-constant"
    explorer.bandwidth.value = 0.4
    moved = of_fit(explorer.fit)
    explorer.automatic.value = True
    return {
        "is a widget": isinstance(explorer, ipywidgets.Widget),
        "start": start,
        "moved": moved,
        "automatic": explorer.fit.bandwidth,
        "was redrawn": bytes(explorer.picture.value) != first,
        "status": type(explorer.status.value).__name__,
    }


def of_report(report):
    summary = dict(report.summary)
    summary["version"] = summary["version"] == sn.__version__
    summary["verdict"] = sentences(summary["verdict"], list)
    summary["warnings"] = sentences(summary["warnings"], list)
    return {
        "parameters": report.parameters,
        "field": report.field,
        "fit": of_fit(report.fit),
        "autonormal": of_scheme(report.autonormal),
        "comparison": report.comparison,
        "tests": {name: of_test(report.tests[name]) for name in ("autonormal", "linearity", "isotropy")},
        "verdict": len(report.verdict) > 0 and sentences(report.verdict, list),
        "warnings": sentences(report.warnings, list),
        "summary": summary,
    }


def reporting():
    np.save("simulated.npy", example())
    np.save("mask.npy", MASK)
    stack = np.zeros((2, *SHAPE, 3))  # frames, rows, columns, channels
    stack[1, :, :, 2] = example()
    stack[1, 10, 10, 2] = -9
    np.savez("simulated.npz", scan=stack, other=stack[0])
    report = sn.Report(
        image="simulated.npz",
        window="0:22,1:26",
        mask="mask.npy",
        frame=1,
        channel=2,
        variable="scan",
        nodata=-9,
        detrend="plane",
        neighbourhood="queen",
        estimator="local-linear",
        bandwidth=0.8,
        seed=3,
        output_dir="results",
    )
    return {
        "default": of_report(sn.Report(image="simulated.npy")),
        "options": of_report(report),
        "figures": [isinstance(report.figure(name), plt.Figure) for name in ("field", "curves", "bends", "maps")],
        "saved": {name: Path("results", name).is_file() for name in report.save()},
        "curves.csv": pd.read_csv("results/curves.csv"),
        "words": sentences([report._repr_html_()], list),
    }


def commanding():
    def command(*words):
        return subprocess.check_output([sys.executable, "-m", "spatialnb", *words], text=True)

    def parameters(path):
        (cell,) = (cell for cell in jupytext.read(path).cells if "parameters" in cell.metadata.get("tags", []))
        return {line.targets[0].id: True for line in ast.parse(cell.source).body}

    command("notebooks", "copied")
    return {
        "version": command("--version").strip() == sn.__version__,
        "flags": dict.fromkeys(re.findall(r"--[a-z-]+", command("report", "--help")), True),
        "notebooks": {path.stem: parameters(path) for path in sorted(Path("copied").glob("*.ipynb"))},
    }


PARTS = [
    simulating,
    reading,
    detrending,
    fitting_fields,
    fitting_predictors,
    fitting_points,
    fitting_stations,
    using_a_fit,
    asking,
    refusing,
    drawing,
    sliding,
    exploring,
    reporting,
    commanding,
]
