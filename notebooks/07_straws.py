# ---
# jupyter:
#   kernelspec:
#     display_name: Python 3
#     language: python
#     name: python3
# ---

# %% [markdown]
# # 7. Straws
#
# **A scan of plastic straws gives curves that bend at the ends. What makes the bends?**
#
# This is section 4.2 of the paper, its one real example. You will need [bandwidths](03_bandwidth.ipynb),
# [bands and tests](04_uncertainty.ipynb) and the [auto-normal scheme](06_autonormal_example.ipynb).
#
# The paper's scan is not public, so **the straws here are simulated**. That rules out checking its figures digit by
# digit. In return we can change the scanner, and run two experiments that the paper did not. To analyse a real scan,
# set `scan` and the two windows, each with all four bounds. The experiments and the text will still be about simulated
# straws.

# %% tags=["parameters"]
scan = None  # a file that sn.read can open; by default the scan is simulated
large_window = "34:95,30:91"  # rows, then columns, within the large straws
small_window = "34:95,150:211"  # and within the small straws
replicates = 60  # simulated scans of each diameter in the first experiment; the slower loops use half as many
seed = 1

# %%
import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import seaborn as sns
from ipywidgets import FloatSlider
from scipy import ndimage
from tqdm.auto import tqdm

import spatialnb as sn
from spatialnb.display import COLOURS, plot_curves, plot_field, sliders, use_style, warnings_as_text

use_style()
rng = np.random.default_rng(seed)
simulated = scan is None
source = "simulated" if simulated else "your scan"

# %% [markdown]
# ## The scan (Figure 4)
#
# Two test tubes were packed with straws, large in one and small in the other, and filled with gel. In a magnetic
# resonance (MR) scan the gel is bright, while plastic and air are dark. A slice across the tubes shows each straw as a
# ring.
#
# `sn.simulate.straws` draws the rings finely, in a loose honeycomb turned at random, and images them as a scanner
# would, with the paper's cells of 0.6 mm. The paper gives no sizes for the straws, so diameters of 6 and 3 mm and walls
# of 0.2 mm are our choices. We simulate the slice in the paper's Figure 4(b).

# %%
DIAMETERS = {"large": 6, "small": 3}  # mm


def tube(diameter):
    inside = np.hypot(*np.ogrid[-64:64, -60:60]) < 54
    return np.where(inside, sn.simulate.straws((128, 120), diameter_mm=diameter, seed=rng), 0)


image = np.hstack([tube(diameter) for diameter in DIAMETERS.values()]) if simulated else sn.read(scan)

figure, ax = plt.subplots(figsize=(8, 3.9), layout="constrained")
plot_field(image, ax=ax, title=f"The slice and its two windows ({source})", label="signal")
fields = {}
for name, window in {"large": large_window, "small": small_window}.items():
    top, bottom, left, right = map(int, window.replace(",", ":").split(":"))
    fields[name] = image[top:bottom, left:right] if simulated else sn.read(scan, window=window)
    ax.add_patch(plt.Rectangle((left - 0.5, top - 0.5), right - left, bottom - top, fill=False, color="gold", lw=2))
    ax.text(left, top - 3, name, bbox={"color": "gold", "pad": 1.5})
plt.show()

# %% [markdown]
# The whole slice is not stationary: it holds air and two textures. So the paper takes a window of 61 x 61 cells from
# within each tube. We call them "large" and "small" after their straws.
#
# ## The paper's analysis (Figures 5 and 6)
#
# Each figure has a detail of the window, its histogram, and a curve for each of the rook's neighbours. We use the
# paper's estimator, with the bandwidth $h$ from cross-validation (2.13) and the band (3.14) from 100 wild bootstrap
# replicates. (The paper does not say which bandwidth it used here.) Beside each
# curve goes the auto-normal scheme's line (4.6), fitted by the coding method.


# %%
def papers_figure(name):
    field = fields[name]
    with warnings_as_text():
        fit = sn.fit(field, estimator="local-constant", bandwidth="cv")
        scheme = sn.fit_autonormal(field)
    curves = fit.to_frame(method="bootstrap", replicates=100, seed=seed)

    mosaic = [["detail", "north", "west"], ["histogram", "south", "east"]]
    figure, axes = plt.subplot_mosaic(mosaic, figsize=(9.5, 5), layout="constrained")
    plot_field(field[:31, :31], ax=axes["detail"], title="a detail", label="")
    sns.histplot(field.ravel(), bins=40, element="step", color=COLOURS["line"], ax=axes["histogram"])
    axes["histogram"].set(xlabel="signal", ylabel="cells")
    for label, slope in zip(fit.labels, np.tile(scheme.coefficients, 2), strict=True):
        ax, curve = axes[label], curves[curves.neighbour == label]
        sns.lineplot(curve, x="x", y="estimate", color=COLOURS["paper"], label="curve", legend=False, ax=ax)
        ax.fill_between(curve.x, curve.lower, curve.upper, color=COLOURS["paper"], alpha=0.2, lw=0, label="95% band")
        ax.plot(curve.x, slope * (curve.x - scheme.mean), color=COLOURS["line"], label="auto-normal")
        ax.set(title=label, xlabel="neighbour's value", ylabel="added to the prediction")
        ax.sharey(axes["north"])
    axes["north"].legend(fontsize=8)
    figure.suptitle(f"The {name} window ({source}), by the paper's estimator with h = {fit.bandwidth[0]:.3g}")
    plt.show()


papers_figure("large")
papers_figure("small")

# %% [markdown]
# Both histograms have two humps, as the paper's do: cells that a wall passes through, and cells of pure gel. The four
# curves of a window look much alike. They rise steeply between the humps and turn down at the bright end, where the
# auto-normal line goes straight on. The bends begin where there are still plenty of cells, so they are not made by a
# few stray values.
# ## The default estimator
#
# The paper's estimator flattens any curve towards the ends of its range, even a straight one. That is an awkward fault
# when the finding is a bend at the ends. So we fit again with the default, which leaves a straight line straight.

# %%
with warnings_as_text():
    fits = {name: sn.fit(field) for name, field in fields.items()}
for name, fit in fits.items():
    plot_curves(fit, title=f"The {name} window ({source}), by the default")
plt.show()

# %% [markdown]
# The bends stay, so the estimator did not make them.
#
# ## The tests
#
# The paper tests the auto-normal scheme. It judges by eye whether all four directions act alike (*isotropy*). We test
# both, and linearity too. An *effect* is the share of the simpler model's squared error that the richer one removes.


# %%
def evidence(field):
    fit = sn.fit(field)
    linearity, isotropy = sn.linearity_test(fit, seed=seed), sn.isotropy_test(fit, seed=seed)
    return {
        "intercept": fit.intercept,
        "auto-normal: p": sn.autonormal_test(field, replicates=200, seed=seed).pvalue,
        "linearity: p": linearity.pvalue,
        "linearity: effect": linearity.effect,
        "isotropy: p": isotropy.pvalue,
        "isotropy: effect": isotropy.effect,
    }


with warnings_as_text():
    ours = pd.DataFrame({name: evidence(field) for name, field in fields.items()}, dtype=float)
if simulated:
    assert (ours.loc[["auto-normal: p", "linearity: p"]] < 0.01).all(axis=None)
    assert (ours.loc["isotropy: effect"] < ours.loc["linearity: effect"] / 3).all()
printed = pd.DataFrame({"large": ["2278.615", "< 0.005"], "small": ["2089.465", "< 0.005"]}, index=ours.index[:2])
pd.concat({source: ours.map("{:.4g}".format), "the paper": printed}, axis=1).fillna("")

# %% [markdown]
# Like the paper, we reject the auto-normal scheme at the smallest p-value that 200 replicates can give, 1/201. Straight
# lines of any kind are rejected too. Direction matters far less than the bends do.
#
# The intercepts $m_0$ are close to the paper's, but that proves nothing. MR signal has arbitrary units, and our values
# follow from the brightness and the sizes that we chose. What carries over is their order: small straws put more
# plastic in the window.
#
# One scan is one draw. Here are averages over fresh simulated scans, each with its Monte Carlo standard error.


# %%
def mean_and_error(runs, by, digits=3):
    return runs.groupby(by, sort=False).agg(lambda v: f"{v.mean():.{digits}f} ± {v.sem():.{digits}f}")


def fresh(name):
    found = evidence(sn.simulate.straws((61, 61), diameter_mm=DIAMETERS[name], seed=rng))
    rejected = {f"{test} rejected (%)": 100 * (found[f"{test}: p"] < 0.05) for test in ["auto-normal", "isotropy"]}
    effects = {f"{test} effect (%)": 100 * found[f"{test}: effect"] for test in ["linearity", "isotropy"]}
    return {"simulated straws": name, "intercept": found["intercept"]} | rejected | effects


half = max(replicates // 2, 3)
scans = pd.DataFrame(fresh(name) for _ in tqdm(range(half), leave=False) for name in DIAMETERS)
assert scans["auto-normal rejected (%)"].mean() > 80
assert scans["isotropy effect (%)"].mean() < scans["linearity effect (%)"].mean() / 3
mean_and_error(scans, "simulated straws", digits=1)

# %% [markdown]
# The auto-normal scheme fails every time. Isotropy, which the paper offers as a rough approximation, is just that. It
# is often rejected, probably because the rows and columns of the image cut a honeycomb in different ways. But its
# effect is at most about 1%, a tenth of the bends'.
#
# ## Do the two kinds of straw differ?
#
# The paper compares its two windows by eye. `sn.difference_test` fits each field by itself, in its own standard
# deviations, so that the small straws cannot differ merely by being darker. Given one field on each side, it cuts them
# into tiles, and asks whether the tiles of one are unlike those of the other.

# %%
with warnings_as_text():
    print(sn.difference_test(fields["large"], fields["small"], names=("large", "small"), seed=seed))

# %% [markdown]
# That is about these two windows alone. Two scans of the *same* straws can differ too, since each is packed in its own
# way. To speak of the kinds of straw we need several scans of each, with the scan as the unit. Here are ten of each,
# simulated.

# %%
packing = np.random.default_rng([seed, 1])
large, small = (
    [sn.simulate.straws((61, 61), diameter_mm=diameter, seed=packing) for _ in range(10)]
    for diameter in DIAMETERS.values()
)
kinds = sn.difference_test(large, small, names=("large", "small"), seed=seed)
assert kinds.bends_pvalue < 0.01 and (kinds.to_frame().groupby("neighbour").lower.last() > 0).all()
print(kinds)
kinds.plot(title="Ten simulated scans of each kind of straw")

# %% [markdown]
# The two kinds differ, and mostly in the bends. Wherever the band in the lower row leaves 0, the curves are further apart
# than the variation between scans can explain. The plainest place is the bright end: the large straws' curves fall
# there, while on average the small straws' only level off. At the dark end these scans show no difference.
#
# ## Reading the bends
#
# A rising curve says "bright neighbour, bright cell", which is what any smooth image does. A falling stretch says the
# opposite. The paper finds a fall at both ends for its small straws. For its large straws it finds a weaker one at the
# dark end, and a flat bright end. Its explanation is that the very brightest cells lie next to the dark walls. Do ours?

# %%
figure, axes = plt.subplots(1, 2, figsize=(8.5, 3.5), layout="constrained")
for ax, (name, field) in zip(axes, fields.items(), strict=True):
    plot_field(field[:31, :31], ax=ax, title=f"The {name} window ({source})", label="signal")
    rows, columns = np.nonzero(field[:31, :31] > np.nanquantile(field, 0.95))
    ax.scatter(columns, rows, s=14, color="crimson")
figure.suptitle("Red marks the brightest 5% of the cells")
plt.show()

# %% [markdown]
# They do. In the large straws, nearly all the red cells line the walls. So a very bright neighbour is a
# sign that the cell itself may be wall, and the curve falls. In the small straws every cell is near a wall.
#
# Our small window turns back at both ends, like the paper's, though we shall see that many scans barely do. Our large
# one differs: it falls at the bright end, where the paper's is flat, and its other fall lies between about 1,500 and
# 2,000, short of the dark end.
#
# The gel is the same everywhere, so why should any of it be brighter? A scanner measures waves, and only up to some
# frequency. A sharp edge rebuilt from too few waves has ripples beside it, which is called *Gibbs ringing*. The usual
# cure is a *taper*: fade the higher frequencies out gently, in place of the sharp cut.
#
# The slider's `taper` is the share of the frequencies that fade. Guess what becomes of the fall at the bright end as
# `taper` goes to 1. Watch the picture as well as the curves.


# %%
def draw(diameter_mm, taper):
    field = sn.simulate.straws((61, 61), diameter_mm=diameter_mm, taper=taper, seed=seed)
    figure, (left, right) = plt.subplots(1, 2, figsize=(8.5, 3.2), width_ratios=[1, 1.7], layout="constrained")
    left.imshow(field[:31, :31], vmin=500, vmax=3200)
    left.set(title="simulated straws", xlabel="column", ylabel="row")
    sns.lineplot(sn.fit(field).to_frame(), x="x", y="estimate", style="neighbour", color=COLOURS["estimate"], ax=right)
    right.set(xlim=(300, 3400), ylim=(-500, 450), xlabel="neighbour's value", ylabel="added to the prediction")
    sns.move_legend(right, "upper left", ncols=2, title=None)
    return figure


sliders(draw, diameter_mm=FloatSlider(6, min=2, max=10, step=0.5), taper=FloatSlider(0, min=0, max=1, step=0.1))

# %% [markdown]
# ## Experiment 1: do the bends go when the ringing does?
#
# A taper does two things: it stops the ringing, and it blurs. To tell them apart, we image the same straws, with the
# same noise, in four ways.
#
# | | with bright ripples | without |
# |---|---|---|
# | **sharp** | *as scanned* | *clipped*: whatever is brighter than the gel is cut off, before the noise is added |
# | **blurred** | *coarse*: a sharp cut at 0.6 of the usual frequency, which blurs a wall about as much as the taper does | *tapered*: `taper=1` |

# %%
GEL = 2600  # the simulated gel's signal
WIDE = (61, 122)  # two halves, each the size of a window


def four_ways(diameter, seed):
    sharp, tapered = (
        sn.simulate.straws(np.add(WIDE, 20), diameter_mm=diameter, taper=taper, noise=0, seed=seed) for taper in (0, 1)
    )
    kept = np.outer(*(np.abs(np.fft.fftfreq(side)) < 0.6 * 0.5 for side in sharp.shape))
    coarse = np.fft.ifft2(np.fft.fft2(sharp) * kept).real
    ways = {"as scanned": sharp, "clipped": np.minimum(sharp, GEL), "coarse": coarse, "tapered": tapered}
    noise = rng.normal(scale=0.03 * GEL, size=WIDE)
    return {way: clean[10:-10, 10:-10] + noise for way, clean in ways.items()}  # the transform spoils the margins


assert abs(np.median(sn.simulate.straws((30, 30), diameter_mm=50, seed=seed)) - GEL) < 30

figure, axes = plt.subplots(2, 4, figsize=(10, 4.6), sharex="row", sharey="row", layout="constrained")
for (above, below), (way, field) in zip(axes.T, four_ways(DIAMETERS["large"], seed).items(), strict=True):
    above.imshow(field[:31, :31], vmin=500, vmax=3200)
    above.set(title=way, xticks=[], yticks=[])
    sns.lineplot(sn.fit(field).to_frame(), x="x", y="estimate", style="neighbour", legend=False, ax=below)
    below.set(xlabel="neighbour's value", ylabel="added to the prediction")
figure.suptitle("The same simulated large straws, imaged in four ways, and the rook's curves for each")
plt.show()

# %% [markdown]
# To repeat this over many scans we need numbers. Each scan is now twice as wide as a window. We fit to its left half,
# and record:
#
# - the *dark slope* and the *bright slope*: the slopes of the four curves' average at its two ends, from the 1st to the
#   10th percentile of the values and from the 90th to the 99th. Below zero, the curve has turned back.
# - the *gain*: the share of the straight lines' squared error that curves remove in the right half, which the fit
#   has not seen. It measures bends of any kind.


# %%
def measure(field, neighbourhood="rook"):
    left, right = np.hsplit(field, 2)
    fit = sn.fit(left, neighbourhood=neighbourhood)
    x = np.percentile(left, [1, 10, 90, 99])
    dark, _, bright = np.diff(fit.components(x)[:4].mean(axis=0)) / np.diff(x)  # the rook's neighbours come first
    curves, lines = (np.mean((right - f.predict(right))[2:-2, 2:-2] ** 2) for f in (fit, fit.refit(bandwidth=np.inf)))
    return {"dark slope": dark, "bright slope": bright, "gain": 1 - curves / lines}


def show(runs, by, title):
    tidy = runs.melt(["straws", by], var_name="measure")
    grid = sns.catplot(
        tidy, x="value", y=by, col="measure", row="straws", sharex="col", height=1.9, aspect=1.7, size=3, alpha=0.5
    )
    grid.refline(x=0, color=COLOURS["line"], linestyle="-").set_titles("{row_name} straws: {col_name}")
    grid.set_axis_labels("value in one scan", "").figure.suptitle(title, y=1.03)
    plt.show()
    return mean_and_error(runs, ["straws", by])


ringing = pd.DataFrame(
    {"straws": name, "imaging": way} | measure(field)
    for scan_seed in tqdm(rng.integers(2**32, size=replicates), leave=False)
    for name, diameter in DIAMETERS.items()
    for way, field in four_ways(diameter, scan_seed).items()
)
show(ringing, "imaging", f"The fall at the bright end needs sharpness and ripples ({replicates} simulated scans each)")

# %%
mean, error = (ringing.groupby(["straws", "imaging"]).agg(how) for how in ["mean", "sem"])
low, high = mean - 3 * error, mean + 3 * error
for name in DIAMETERS:
    bright = mean.loc[name, "bright slope"]
    assert bright["as scanned"] < 0 < low.loc[(name, "coarse"), "bright slope"]
    assert (bright.drop("as scanned") > bright["as scanned"] + 0.2).all()
    assert high.gain[name, "tapered"] > 0.6 * low.gain[name, "as scanned"]
assert (low.gain > 0).all()
dark = mean.loc["small", "dark slope"]
assert dark["clipped"] < 0 < min(dark["coarse"], dark["tapered"])

# %% [markdown]
# The answer has three parts.
#
# - **The fall at the bright end needs the ringing.** The taper removes it. That alone would prove little, since it also
#   vanishes in the coarse scan, which rings but is blurred. The clipped scan decides: it is still sharp, and the fall
#   is all but gone. So the fall needs a bright ripple in the cell right beside a wall.
# - **The small straws' fall at the dark end does not need the bright ripples.** It survives clipping, but not either
#   blur. That fits thin walls: the darker a cell, the more of the wall it holds, and the less is left for the next.
# - **The curves do not become straight.** After the taper, they keep most of their gain. Gel is flat and walls are
#   dips, and a straight line cannot describe both.
#
# No real scanner clips like this, and clipping leaves the dark ripples in. Notice too that the sharp scans of small
# straws fall into two groups, one with much weaker bends than our window's. The second exercise finds out why.
#
# ## Experiment 2: do they survive a wider neighbourhood?
#
# On the brick wall of [the first notebook](01_the_idea.ipynb), most of the gain went once the diagonal neighbours joined
# in. The bends had been standing in for them. So we widen the rook's 4 neighbours to the queen's 8 and to a 5 x 5
# square's 24. Each time the curves compete with straight lines on the same neighbours.

# %%
wider = []
for _ in tqdm(range(half), leave=False):
    for name, diameter in DIAMETERS.items():
        field = sn.simulate.straws(WIDE, diameter_mm=diameter, seed=rng)
        for label, order in {"rook": 1, "queen": 2, "5 x 5": 5}.items():
            wider.append({"straws": name, "neighbourhood": label} | measure(field, order))
wider = pd.DataFrame(wider)
show(wider, "neighbourhood", f"With more neighbours, curves gain more ({half} simulated scans each)")

# %%
gains = wider.groupby(["straws", "neighbourhood"]).gain
for name in DIAMETERS:
    assert gains.mean()[name, "5 x 5"] > gains.mean()[name, "rook"] - gains.sem()[name, "rook"] > 0
assert wider.query("straws == 'large'")["bright slope"].max() < -0.2

# %% [markdown]
# They survive, and the gain grows. For the large straws the fall at the bright end is there in every scan, with every
# neighbourhood. Unlike the brick's, these bends are not standing in for a missing neighbour within two cells. The small
# straws are less clear-cut: curves gain more there too, but the steepest falls fade in the 5 x 5 square.
#
# ## A real scan
#
# We end on a real MR slice of a head, in which everything outside the brain has been set to exactly 0. We fit it twice:
# as it comes, and with a mask that keeps the brain alone.

# %%
mr = sn.sample("mr")
brain = mr > 0
with warnings_as_text():
    heads = {"with the background": sn.fit(mr), "brain only": sn.fit(mr, mask=brain)}

figure, axes = plt.subplots(1, 3, figsize=(10, 3), layout="constrained")
plot_field(mr, ax=axes[0], title="A real MR slice", label="")
for ax, (name, fit) in zip(axes[1:], heads.items(), strict=True):
    bends = fit.to_frame().eval("bend = estimate - line")
    sns.lineplot(bends, x="x", y="bend", style="neighbour", legend=ax is axes[2], ax=ax)
    ax.axhline(0, color=COLOURS["line"], lw=1)
    ax.set(title=name, xlabel="neighbour's value", ylabel="curve less the line", xlim=(0, 1), ylim=(-0.06, 0.04))
sns.move_legend(axes[2], "lower right", ncols=2, title=None, fontsize=8)
plt.show()

# %%
verdicts = pd.DataFrame({name: sn.compare(fit).ratio[["additive", "wider linear"]] for name, fit in heads.items()}).T
verdicts["linearity: p"] = [sn.linearity_test(fit, seed=seed).pvalue for fit in heads.values()]

whole = heads["with the background"]
saved = whole.refit(bandwidth=np.inf).residuals() ** 2 - whole.residuals() ** 2
rim = ndimage.binary_dilation(brain) & ~ndimage.binary_erosion(brain)
share = np.nansum(saved[rim]) / np.nansum(saved)
print(f"The brain's rim holds {rim.sum() / whole.n_sites:.1%} of the sites, and {share:.0%} of what the curves save.")
assert share > 0.9 and (verdicts["linearity: p"] < 0.01).all() and (abs(verdicts.additive - 1) < 0.05).all()
assert verdicts.loc["brain only", "wider linear"] < 0.4
verdicts.rename(columns={"additive": "error: curves / lines", "wider linear": "error: queen's lines / lines"}).round(3)

# %% [markdown]
# With the background, the curves leave the lines at dark values. (The swings near 1 rest on a few cells.) All the
# squared error that curves save on the fitted sites is at the brain's rim. A share above 100% means that they do slight
# harm elsewhere. So those bends describe how the brain was cut out, and they shrink without the background.
#
# The test rejects straight lines both times, yet on held-out cells the curves are within a few per cent of the lines.
# Within the brain, adding the diagonal neighbours removes about two thirds of the error. This scan is like the brick and
# unlike the straws: it needs more neighbours before it needs curves.
#
# ## Exercises
#
# 1. Noise also makes bright cells. If it caused the fall at the bright end, what would a scan without noise show? And
#    one with four times the noise?
# 2. All the scans of small straws have the same sizes and the same scanner. What splits them into two groups?
#
# **Answers.** (1) The fall would vanish without noise, and steepen with more. The reverse happens. A cell that is bright
# by chance says little about its neighbours, so noise flattens the curve.

# %%
slopes = {
    noise: measure(sn.simulate.straws(WIDE, diameter_mm=DIAMETERS["large"], noise=noise, seed=seed))["bright slope"]
    for noise in [0, 0.03, 0.12]
}
assert max(slopes[0], slopes[0.03]) < slopes[0.12] - 0.2
print("Bright slope of simulated large straws:", ", ".join(f"{s:.2f} at noise {n}" for n, s in slopes.items()))

# %% [markdown]
# (2) The angle at which the honeycomb lies on the grid of cells. We can read it from the image's strongest wave. By
# symmetry, every angle is equivalent to one between 0° and 15°. The strong falls come above about 11°. The band round
# one scan's curve knows nothing of this source of variation.

# %%
turned = []
for _ in tqdm(range(replicates), leave=False):
    field = sn.simulate.straws(WIDE, diameter_mm=DIAMETERS["small"], seed=rng)
    waves, frequency = np.abs(np.fft.fft2(field - field.mean(), (512, 512))), np.fft.fftfreq(512)
    waves[np.hypot(frequency[:, None], frequency) > 0.3] = 0  # leaves the honeycomb's longest waves
    angle = np.degrees(np.arctan2(*frequency[list(np.unravel_index(waves.argmax(), waves.shape))])) % 30
    turned.append({"angle to the grid (degrees)": min(angle, 30 - angle)} | measure(field))
turned = pd.DataFrame(turned)
assert turned.corr().loc["angle to the grid (degrees)", "bright slope"] < -0.8 + 2 / np.sqrt(replicates)

figure, ax = plt.subplots(figsize=(6, 2.8), layout="constrained")
sns.scatterplot(turned, x="angle to the grid (degrees)", y="bright slope", ax=ax)
ax.set(title="Turning the simulated small straws changes the bend")
plt.show()

# %% [markdown]
# ## What you have learnt
#
# Simulated straws show the paper's main findings: two humps, four similar curves with bends, and a rejected auto-normal
# scheme. The nonlinearity survives a better estimator and a wider neighbourhood. But the shape of the bends belongs to
# the scanner as much as to the straws. **A curve describes the image, and so also the instrument that made it.**
# Whether ringing made the bends in the paper's own scan, only that scan could say.
#
# Next: [8. Your own data](08_your_own_data.ipynb).
#
# **Sources.** Lu, Lundervold, Tjøstheim and Yao (2007), section 4.2 and Figures 4 to 6. The head is DIPY's
# `t1_coronal_slice` (BSD-3-Clause).
