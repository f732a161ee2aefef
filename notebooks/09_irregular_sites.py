# ---
# jupyter:
#   kernelspec:
#     display_name: Python 3
#     language: python
#     name: python3
# ---

# %% [markdown]
# # 9. Irregular sites
#
# **Can we still draw a curve for "the north neighbour" when the data are scattered points, and no point lies due north?**
#
# Section 5 of the paper sketches a way, calls it tentative, and does not try it. Here we try it, and find where it
# stops working. Then come two easier cases: stations over time, and volumes. You will need
# [bandwidths](03_bandwidth.ipynb) and [bands](04_uncertainty.ipynb).

# %% tags=["parameters"]
replicates = 60  # simulated fields for each setting of the study
seed = 1

# %%
import warnings

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import seaborn as sns
from ipywidgets import FloatLogSlider
from scipy.spatial import KDTree
from scipy.spatial.distance import cdist
from tqdm.auto import tqdm

import spatialnb as sn
from spatialnb.display import COLOURS, plot_curves, sliders, use_style

use_style()
rng = np.random.default_rng(seed)

# %% [markdown]
# ## Points without a lattice
#
# So far every field has been a *lattice*, a regular grid of cells. This one is not. It is the turnout in the 1980 US
# presidential election: votes cast as a share of those eligible. Each county is one point, with its place in kilometres
# east and north. (If your own points are in longitude and latitude, project them first, so that a unit is the same
# length in both directions.)

# %%
counties = sn.sample("turnout")
xy, turnout = counties[:, :2], counties[:, 2]


def draw_map(ax, values, label, **colours):
    dots = ax.scatter(*xy.T, c=values, s=7, linewidth=0, **colours)
    ax.figure.colorbar(dots, ax=ax, label=label, shrink=0.8)
    ax.set(aspect="equal", xlabel="km east", ylabel="km north")


figure, ax = plt.subplots(figsize=(7, 3.9), layout="constrained")
draw_map(ax, turnout, "turnout", cmap="viridis", vmin=0.3, vmax=0.85)
ax.set_title(f"{len(xy):,} counties: near ones are alike, and the north votes more")
plt.show()

# %% [markdown]
# ## Matching a pattern
#
# Decide where you would *like* the $d$ neighbours to be. That is the *pattern*: displacements
# $\mathbf{i}_1, \ldots, \mathbf{i}_d$ from a site. For the site at $\mathbf{s}$, choose $d$ different other points
# $\mathbf{s}_1, \ldots, \mathbf{s}_d$ to make the *discrepancy* as small as it can be:
#
# $$\lambda = \sum_{j=1}^{d} \lVert \mathbf{s}_j - (\mathbf{s} + \mathbf{i}_j) \rVert .$$
#
# In words, $\lambda$ adds up how far each neighbour is from where we wanted it. The chosen points' values become
# $x_1, \ldots, x_d$, and we have a regression table again. `sn.fit_points` finds the best choice exactly. Its default
# pattern is a rook at the points' typical spacing, and `fit.matching` holds what it found. The fit leaves out missing
# values and averages those at a repeated location, with a warning.

# %%
fit = sn.fit_points(xy, turnout)
matching, spacing = fit.matching, fit.offsets.max()
ranked = np.argsort(matching.discrepancy)
examples = {"the best match": ranked[0], "a typical one": ranked[len(xy) // 2], "a poor one": ranked[-len(xy) // 10]}

figure, axes = plt.subplots(1, 3, figsize=(9.5, 3.7), sharey=True, layout="constrained")
for ax, (name, site) in zip(axes, examples.items(), strict=True):
    around = xy - xy[site]
    chosen = around[matching.neighbours[site]]
    assert np.isclose(np.linalg.norm(chosen - fit.offsets, axis=1).sum(), matching.discrepancy[site])
    ax.plot(*around.T, ".", color="#c8c8c8", label="other counties")
    ax.plot(*np.stack([fit.offsets, chosen]).transpose(2, 0, 1), color=COLOURS["estimate"], linewidth=1)
    ax.plot(*chosen.T, "o", color=COLOURS["estimate"], label="its neighbours")
    ax.plot(*fit.offsets.T, "+", color=COLOURS["truth"], markersize=10, label="where the pattern wants them")
    ax.plot(0, 0, "s", color=COLOURS["truth"], label="the site")
    ax.set(title=f"{name}: λ = {matching.discrepancy[site]:.0f} km", xlabel="km east of the site")
    ax.set(xlim=(-130, 130), ylim=(-130, 130), aspect="equal")
axes[0].set_ylabel("km north of the site")
figure.legend(*ax.get_legend_handles_labels(), loc="outside lower center", ncols=4)
plt.show()

# %% [markdown]
# The discrepancy is the total length of the blue lines. On the left the counties happen to form a lattice. On the right,
# each neighbour is about a whole step from its place, and the "south" one lies to the south-west.
#
# ## Trusting good matches more
#
# A poor match should count for less. So the paper gives each site a *weight* $w = W(\lambda / b)$, and every sum over
# sites in [backfitting](02_backfitting.ipynb) becomes a weighted sum. The paper leaves the kernel $W$ open. Ours is
# Gaussian:
#
# $$w = \exp\{-\tfrac12 (\lambda / b)^2\}.$$
#
# This $b$ is a second bandwidth, `pattern_bandwidth`. The first, $h$, is in units of turnout, while $b$ is in
# kilometres. Unequal weights waste data: the $N$ sites are worth $(\sum w)^2 / \sum w^2$ equally weighted ones, their
# *effective number*. The *automatic* $b$ makes that 80% of $N$ for up to about 300 points. With more points the share
# falls slowly, to a half here.
#
# The slider starts at the automatic $b$. Before you drag it, guess: which part of the country is the last to keep its
# weight as $b$ shrinks?

# %%
assert np.allclose(matching.weight, np.exp(-0.5 * (matching.discrepancy / matching.bandwidth) ** 2))


def draw_weights(b):
    weighted = sn.fit_points(xy, turnout, pattern_bandwidth=b)
    figure, (left, right) = plt.subplots(1, 2, figsize=(9.8, 3.5), width_ratios=[2.4, 1], layout="constrained")
    weights = weighted.matching.weight / weighted.matching.weight.max()
    draw_map(left, weights, "weight (the largest is 1)", cmap="crest", vmin=0, vmax=1)
    left.set_title(f"b = {b:.0f} km: {len(xy):,} counties are worth {weighted.n_effective:,.0f}")
    sns.histplot(matching.discrepancy, bins=range(0, 251, 10), color="#c8c8c8", label="counties", ax=right)
    sns.histplot(x=matching.discrepancy, weights=weights, bins=range(0, 251, 10), label="summed weight", ax=right)
    right.set(xlabel="discrepancy λ (km), up to 250", ylabel="")
    right.legend()
    return figure


sliders(draw_weights, b=FloatLogSlider(matching.bandwidth, min=0.8, max=2.7, step=0.05, description="b (km)"))

# %%
west = xy[:, 0] < -600
west_share = np.average(west, weights=matching.weight)
print(f"The west has {west.mean():.0%} of the counties and {west_share:.1%} of the weight.")
assert west_share < west.mean() / 10

# %% [markdown]
# The darkest patches are in the Midwest and the plains, where counties were laid out in a grid. Western counties are
# large, so a point is seldom near where one is wanted, and they hardly count. **The weights choose a region as well as
# a quality of match.** If the field is stationary, that does no harm. If it is not, the curves are about the middle and
# east of the country.
#
# ## Removing a trend
#
# And this field is not stationary: turnout rises to the north. Two counties can then be alike merely because both are
# northern. The paper assumes that such a trend has been removed. `trend="plane"` or `"quadratic"` subtracts a
# least-squares surface first, and `fit.predict` adds it back at new locations.

# %%
fits = {trend or "none": sn.fit_points(xy, turnout, trend=trend) for trend in [None, "plane", "quadratic"]}
slopes = pd.DataFrame({trend: each.slopes for trend, each in fits.items()}, index=fit.labels).T
slopes["sum of slopes"] = slopes.sum(axis=1)
slopes["held-out error, curves / lines"] = [sn.compare(each).ratio["additive"] for each in fits.values()]
assert slopes["sum of slopes"].is_monotonic_decreasing and np.allclose(slopes.iloc[:, -1], 1, atol=0.02)
slopes.rename_axis("trend removed").round(2)

# %%
plot_curves(fits["quadratic"], title="Turnout, less a quadratic trend: straight lines are enough")

# %% [markdown]
# The slopes of the straight-line fit shrink as more trend is removed, so part of the dependence was geography. What is
# left is close to linear. The west curve wavers a little, but curves predict held-out counties no better than lines.
# The bands and `sn.compare` work on compact blocks of nearby points, as they do on a lattice, and use the weights.
#
# ## The paper's average pattern
#
# The paper also suggests letting the data set the pattern: $\mathbf{i}_j$ is the mean displacement from a site to its
# $j$-th nearest point. `pattern=4` does that for four neighbours. But the nearest point lies east as often as west.
# What will the mean be?

# %%
average = sn.fit_points(xy, turnout, pattern=4)
nearest = KDTree(xy).query(xy, k=5)[1][:, 1:]  # the first is the point itself
assert np.allclose(average.offsets, (xy[nearest] - xy[:, None]).mean(axis=0))


def describe(fit):
    same = fit.matching.neighbours[:, :, None] == nearest[:, None]
    return {
        "mean length of the pattern's steps (km)": np.linalg.norm(fit.offsets, axis=1).mean(),
        "share of neighbours among the four nearest points": same.any(axis=2).mean(),
        "share of sites whose first neighbour is the nearest": same[:, 0, 0].mean(),
    }


patterns = pd.DataFrame({"default": describe(fit), "average": describe(average)})
length, among, first = patterns.average
assert length < spacing / 20 and among > 0.95 and first < 0.4
patterns.round(2)

# %% [markdown]
# The displacements cancel, and the average pattern all but collapses onto the site. So it amounts to **taking the four
# nearest points**, with more weight where points are dense. That can still predict. But which point goes to which curve
# depends on the directions of four tiny, accidental means: "neighbour 1" is usually not the nearest point. The curves
# cannot be read one by one, and that is why the default is a rook.
#
# ## Does it recover known curves?
#
# First a case that must work. Turn a simulated field of Example 1 into a shuffled list of points, and ask for the
# pattern north, west, north-west. With a small $b$ only perfect matches count, and they are the lattice's sites. So
# `sn.fit_points` should give the same curves as `sn.fit`.

# %%
pattern = np.array([(0, 1), (-1, 0), (-1, 1)])  # (east, north)
x = np.linspace(-1.5, 2, 15)


def example_1(jitter=0.0, removed=0.0):
    """A 50 x 50 field as shuffled points, some removed, the others moved by normal errors."""
    field = sn.simulate.unilateral((50, 50), seed=rng)
    kept = rng.permutation(field.size)[round(removed * field.size) :]
    u, v = np.unravel_index(kept, field.shape)
    return np.column_stack([v, -u]) + jitter * rng.normal(size=(len(kept), 2)), field[u, v], field


points, values, field = example_1()
as_points = sn.fit_points(points, values, pattern=pattern, pattern_bandwidth=0.05)
as_lattice = sn.fit(field, neighbourhood="unilateral")
assert as_points.n_sites == as_lattice.n_sites and np.allclose(as_points.components(x), as_lattice.components(x))
print(f"Largest difference between the curves: {np.abs(as_points.components(x) - as_lattice.components(x)).max():.0e}")

# %% [markdown]
# Now spoil the lattice in two ways. *Jitter* moves each point, with its value, by a random normal step in each
# direction; we give its standard deviation in cells. *Thinning* removes a share of the points at random. The true
# curves are still a sine, a cosine and zero. Our measure of error is the root mean squared distance from them, from
# $x = -1.5$ to $2$, once each curve's level is taken out. Flat curves, which have learnt nothing, set the scale: their
# error is 100%.

# %%
sine_and_cosine = np.array([np.sin(x), np.cos(x), 0 * x])


def error(fit, truth):
    return 100 * np.sqrt((fit.components(x) - truth).var(axis=1).mean() / truth.var(axis=1).mean())


settings = [("jitter", amount) for amount in [0, 0.1, 0.2, 0.3, 0.4, 0.6]]
settings += [("removed", amount) for amount in [0, 0.2, 0.4, 0.6, 0.75]]
rows = []
for damage, amount in tqdm(settings * replicates, leave=False):
    points, values, _ = example_1(**{damage: amount})
    for weights, b in {"automatic b": "auto", "equal weights": np.inf}.items():
        spoilt = sn.fit_points(points, values, pattern=pattern, pattern_bandwidth=b)
        north = spoilt.components(x)[0]
        rows.append((damage, amount, weights, error(spoilt, sine_and_cosine), x, north - north.mean()))
study = pd.DataFrame(rows, columns=["damage", "amount", "weights", "error", "x", "north"])

# %%
palette = [COLOURS["estimate"], "#cc78bc"]
names = {"jitter": "jitter (cells)", "removed": "share of points removed"}
figure, axes = plt.subplots(2, 2, figsize=(9, 6), sharey="row", layout="constrained")
for (top, bottom), (damage, part) in zip(axes.T, study.groupby("damage"), strict=True):
    sns.lineplot(part, x="amount", y="error", hue="weights", marker="o", errorbar=("se", 2), palette=palette, ax=top)
    top.set(xlabel=names[damage], ylabel="error (% of flat curves')", ylim=(0, 100))
    top.legend(title=None, loc="upper left")
    curves = part[part.weights == "automatic b"].explode(["x", "north"]).reset_index().infer_objects()
    sns.lineplot(curves, x="x", y="north", hue="amount", errorbar=None, palette="crest_r", legend="full", ax=bottom)
    bottom.plot(x, np.sin(x) - np.sin(x).mean(), "--", color=COLOURS["truth"], label="truth")
    bottom.set(xlabel="north neighbour's value", ylabel="mean north curve, automatic b")
    bottom.legend(title=damage, ncols=2, fontsize=8)
figure.suptitle("Example 1 (simulated): as the lattice is spoilt, the curves flatten")
plt.show()

# %%
result = study.groupby(["weights", "damage", "amount"]).error.agg(["mean", "sem"])
low, high = result["mean"] - 3 * result["sem"], result["mean"] + 3 * result["sem"]
assert low["automatic b", "jitter", 0.2] < 12 and high["automatic b", "jitter", 0.4] > 50
assert low["automatic b", "removed", 0.2] < 15 and high["automatic b", "removed", 0.6] > 45
assert high["automatic b", "removed", 0.2] < low["equal weights", "removed", 0.2]
result.loc["automatic b"].set_axis(["error (%)", "Monte Carlo standard error"], axis=1).T.round(1)

# %% [markdown]
# The shading in the top row is two Monte Carlo standard errors either side. The curves survive a jitter of a fifth of a
# cell, or the loss of a fifth of the points. At a jitter of 0.4, or with 60% of the points gone, the error is about
# half that of flat curves. The weights help most under thinning, where some matches are still perfect.
#
# The bottom row shows how it fails. A wrongly matched neighbour says little about the site, so each one pulls the curve
# towards zero. That is bias, and the bands do not know of it. **At scattered points, a flat curve may mean a poor
# match, not a weak dependence.**
#
# ## Is the automatic $b$ sensible?
#
# A small $b$ keeps few sites, and a large one keeps wrong ones. We try multiples of the automatic $b$ on a jittered
# lattice and a thinned one. Example 1 is a hard case, since a cell one step from the true neighbour is no substitute
# for it. So we add the setting that the paper has in mind: a field that exists everywhere, seen at 1,000 random points.
# It is Gaussian, with correlation $e^{-r/2}$ at distance $r$, so its true curves are straight lines that we can
# calculate.


# %%
def correlation(a, b):
    return np.exp(-cdist(a, b) / 2)


def continuous():
    points = rng.uniform(0, 1000**0.5, (1000, 2))  # one to a unit of area, as on the lattice
    return points, np.linalg.cholesky(correlation(points, points)) @ rng.normal(size=1000)


lines = np.linalg.solve(correlation(pattern, pattern), correlation(pattern, [(0, 0)])) * x
cases = {
    "Example 1, jitter 0.2": (lambda: example_1(jitter=0.2)[:2], sine_and_cosine),
    "Example 1, 40% removed": (lambda: example_1(removed=0.4)[:2], sine_and_cosine),
    "continuous Gaussian field": (continuous, lines),
}
rows = []
for case, (simulate, truth) in tqdm(list(cases.items()) * replicates, leave=False):
    points, values = simulate()
    b = sn.fit_points(points, values, pattern=pattern).matching.bandwidth
    for multiple in [0.5, 0.7, 1, 1.4, 2, 4]:
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "The weights leave an effective number")  # we try a small b on purpose
            trial = sn.fit_points(points, values, pattern=pattern, pattern_bandwidth=multiple * b)
        rows.append((case, multiple, error(trial, truth)))
sweep = pd.DataFrame(rows, columns=["case", "multiple", "error"])

# %%
grid = sns.relplot(
    sweep, x="multiple", y="error", col="case", kind="line", marker="o", errorbar=("se", 2), height=2.8, aspect=1.15
)
grid.set(xscale="log", ylim=(0, None)).set(xticks=[0.5, 1, 2, 4], xticklabels=["½", "1", "2", "4"])
grid.refline(x=1, color=COLOURS["line"], linestyle=":").tick_params(which="minor", bottom=False, labelbottom=False)
grid.set_titles("{col_name}\n(simulated)").set_axis_labels("b / automatic b", "error (% of flat curves')")
grid.tight_layout()
plt.show()

# %%
errors = sweep.groupby(["case", "multiple"]).error
mean, se = errors.mean().unstack(), errors.sem().unstack()
thinned, jittered, gaussian = mean.index
low, high = mean - 2 * se, mean + 2 * se
assert (low[1] < 1.6 * mean.min(axis=1)).all() and low.loc[thinned, 0.5] < 0.8 * mean.loc[thinned, 1]
assert high.loc[jittered, 0.5] > 1.5 * mean.loc[jittered, 1] and low.loc[gaussian, 4] < mean.loc[gaussian, 1] < 25
mean.round(1).astype(str) + " ± " + se.round(1).astype(str)  # one Monte Carlo standard error

# %% [markdown]
# The automatic $b$ is a fair compromise, and no more. It looks only at the discrepancies, never at the values. On the
# thinned lattice it lets in too many wrong matches, and half of it does better. Under jitter it is close to the best,
# and half of it is much worse. On the continuous field a point near the right place is a good substitute. The lines are
# then recovered fairly well with no lattice at all, and the weights bring nothing.
#
# So refit with half and twice the automatic $b$. If the curves grow steadily steeper as $b$ shrinks, poor matches are
# flattening them.
#
# ## Does it predict as well as kriging?
#
# `fit.predict(xy)` matches the pattern round any new location, so it can fill in a map. Two standard methods do that
# job. *Inverse-distance weighting* averages nearby values, here the twelve nearest with weights of one over the squared
# distance. *Ordinary kriging* takes its weights from a *variogram*, a fitted curve of how values grow apart with
# distance; here it is exponential, and the same in every direction.
#
# The errors below come from a stored study, which uses PyKrige. A tenth of the points is removed at a time, and every
# method predicts them from the same remaining points, with no trend removed. "Straight lines" use the same matched
# neighbours as the curves. Beside the turnout there are three classic data sets (two of metals in topsoil, one of rain)
# and two kinds of simulated field.

# %%
heldout = sn.sample("results/kriging")
rivals = heldout[~heldout.method.isin(["mean", "ordinary kriging"])]
palette = ["#ca9161", COLOURS["line"], COLOURS["estimate"], "#cc78bc"]

figure, axes = plt.subplots(2, 3, figsize=(9.8, 4.2), sharex=True, sharey=True, layout="constrained")
for ax, (name, part) in zip(axes.flat, rivals.groupby("data", sort=False), strict=True):
    sns.scatterplot(part, x="ratio", y="method", hue="method", palette=palette, s=50, legend=False, ax=ax)
    ax.errorbar(part.ratio, part.method, xerr=2 * part.ratio_se, fmt="none", ecolor=palette)
    ax.axvline(1, color=COLOURS["truth"], linewidth=1)
    ax.set(title=f"{name} ({part.points.iloc[0]:,} points)", xlabel="", ylabel="", ylim=(3.5, -0.5))
figure.supxlabel("held-out squared error / kriging's, ± 2 standard errors: right of the line, kriging wins", size=10)
plt.show()

# %%
ratio, se = (heldout.pivot_table(column, "data", "method", sort=False) for column in ["ratio", "ratio_se"])
assert (ratio.curves.drop("simulated: Example 1") > 1).all()
assert (ratio.curves - 2 * se.curves)[["turnout", "Jura cobalt", "simulated: Gaussian"]].min() > 1
assert ratio.curves["simulated: Example 1"] < ratio["straight lines"]["simulated: Example 1"] < 1
ratio.drop(columns="ordinary kriging").round(2)

# %% [markdown]
# **Kriging predicts better.** It beats the curves on all four real data sets, though on the zinc and the rainfall the
# gap is within the uncertainty, and it beats them on the Gaussian field. Kriging uses every point at its true
# distance. The curves use four, and treat each as if it stood where the pattern wanted it.
#
# The curves win only on Example 1, whose points lie on a lattice and whose bends are strong. That contest is not quite
# fair. Our variogram cannot tell north from west, and kriging with it does no better than the mean. Straight lines can
# tell them apart, and get over half of the curves' gain. To make a map, use kriging. The curves are for seeing the
# dependence.
#
# ## Stations over time
#
# Gauges and weather stations are scattered in space but regular in time. Then no matching is needed. Fix one station,
# and let each *time* be a site: the neighbours are other stations' values, now or some steps ago. A step back in time
# is a *lag*. The dependence must stay the same over time, but it may differ from station to station.
#
# We simulate the daily levels of two river gauges. The lower one keeps half of yesterday's level. It also feels the
# upper one two days later, but hardly at all until the upper level passes zero. Both records have gaps.


# %%
def overflow(level):
    return np.logaddexp(0, 3 * level) / 3  # flat below zero, then rising


days = pd.date_range("2001-01-01", periods=2000)
upper, lower = rng.normal(size=(2, len(days))) * [[0.8], [0.4]]
for t in range(2, len(days)):
    upper[t] += 0.6 * upper[t - 1]
    lower[t] += 0.5 * lower[t - 1] + overflow(upper[t - 2])
gauges = pd.DataFrame({"upper": upper, "lower": lower}, index=days)
gauges.loc["2001-05-01":"2001-06-15", "lower"] = np.nan
gauges.loc[rng.random(len(days)) < 0.03, "upper"] = np.nan

ax = gauges.loc["2001"].plot(figsize=(9, 2.4), linewidth=1, color=[COLOURS["line"], COLOURS["estimate"]])
ax.set(title="The first year at two gauges (simulated)", ylabel="level")
ax.legend(ncols=2)
plt.show()

# %%
river = sn.fit_station(gauges, "lower", ["upper", "lower"], lags=[1, 2])
print(f"{river.n_sites:,} of the {len(days):,} days are complete.")
rules = [np.zeros_like, overflow, lambda level: 0.5 * level, np.zeros_like]
assert (river.components(x) - [rule(x) for rule in rules]).std(axis=1).max() < 0.08
plot_curves(river, truth=rules, title="The lower gauge (simulated): the bend is found at the true lag")

# %% [markdown]
# The curves find the bend at lag 2, and nothing in the upper gauge at lag 1. Listing the station among its own
# neighbours brings in its past. A day counts only if its level and all four neighbours are present, so one missing
# value costs several days, and nothing is filled in. Keep gaps as rows of NaN: a lag is a step of one row. The bands
# use blocks of successive days, which allows for errors that persist.
#
# ## Volumes
#
# A 3-D array needs nothing new: `sn.fit` takes it, and a neighbour is then given by its *offset* from the cell, as
# (slice, row, column). We simulate a volume slice by slice. Each cell is the sine of the cell in the slice before, plus
# the cosine of that cell's north neighbour, plus noise. We fit those two neighbours, and the cell's own north
# neighbour, which has nothing to add.

# %%
volume = rng.normal(size=(50, 30, 30))
for k in range(1, len(volume)):
    volume[k] += np.sin(volume[k - 1]) + np.cos(np.roll(volume[k - 1], 1, axis=0))
volume = volume[20:]  # by now the start is forgotten

solid = sn.fit(volume, neighbourhood=[(-1, 0, 0), (-1, -1, 0), (0, -1, 0)])
assert error(solid, sine_and_cosine) < 6
print("The rook in a volume:", ", ".join(sn.fit(volume).labels))
plot_curves(solid, truth=[np.sin, np.cos, np.zeros_like], title="A 30 x 30 x 30 volume (simulated)")

# %% [markdown]
# The sine and the cosine come back, with "above" naming the slice before. The default rook is now
# the six cells that share a face. Offsets count cells, not millimetres, so in a scan with thick
# slices expect the curves across slices to differ from those within them.
#
# ## Exercises
#
# 1. Stretch the counties' rook to three times its size, with the quadratic trend removed. What happens to the sum of the
#    slopes? And to the west's share of the weight?
# 2. Fit the lower gauge with `lags=[1]`, which leaves out the true lag. Will the upper gauge's curve still be flat?
#
# **Answers.** (1) The sum falls, since farther counties say less. The west gains next to nothing: wherever the pattern
# points, the nearest county is far from that spot. The weight goes to where points are dense. (2) No. Yesterday's
# upper level resembles that of the day before, and stands in for it, just as a neighbour stands in for a missing one on
# a lattice.

# %%
for name, steps in {"default rook": fit.offsets, "three times as wide": 3 * fit.offsets}.items():
    wide = sn.fit_points(xy, turnout, pattern=steps, trend="quadratic")
    share = np.average(west, weights=wide.matching.weight)
    print(f"{name}: the slopes add up to {wide.slopes.sum():.2f}, and the west has {share:.1%} of the weight")
assert wide.slopes.sum() < fits["quadratic"].slopes.sum() and share < 0.02

short = sn.fit_station(gauges, "lower", ["upper", "lower"], lags=[1])
print(f"slope of 'upper, lag 1': {river.slopes[0]:.2f} with both lags, {short.slopes[0]:.2f} without lag 2")
assert abs(river.slopes[0]) < 0.05 < 0.1 < short.slopes[0]

# %% [markdown]
# ## What you have learnt
#
# - Scattered points become a regression table by matching a pattern, with more weight for closer matches. Map the
#   weights, to see which region the curves describe.
# - This recovers known curves near a lattice, or where the field changes slowly between points. Otherwise it flattens
#   them. Try a smaller and a larger $b$.
# - On scattered points the average pattern amounts to the nearest points, in no useful order.
# - Kriging makes the better map.
# - Stations and volumes need no matching, and work as a lattice does.
#
# Next: [10. Speed and scale](10_speed_and_scale.ipynb).
#
# **Sources.** Lu, Lundervold, Tjøstheim and Yao (2007), *Bernoulli* 13(2), section 5. The turnout is from Pace and Barry
# (1997), as given in `elect80` of the R package spData (CC0). The stored study also reports errors on `meuse` from the
# R package sp, and on `sic_full` and `jura.pred` from gstat; those data are not included here.
