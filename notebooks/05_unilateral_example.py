# ---
# jupyter:
#   kernelspec:
#     display_name: Python 3
#     language: python
#     name: python3
# ---

# %% [markdown]
# # 5. Example 1: known curves
#
# **Does the method recover curves that we know, and how does it compare with a standard tool?**
#
# We repeat the paper's first simulation at its own size, and then try to do better on the same fields. You need
# [2. Backfitting](02_backfitting.ipynb) for the three estimators and [3. Bandwidth](03_bandwidth.ipynb) for
# cross-validation. Every field here is simulated.

# %% tags=["parameters"]
replicates = 100  # simulated fields, as in the paper
seed = 1

# %%
import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import seaborn as sns
from tqdm.auto import tqdm

import spatialnb as sn
from spatialnb.display import COLOURS, plot_field, use_style

use_style()
rng = np.random.default_rng(seed)

# %% [markdown]
# ## The experiment
#
# Example 1 grows a field in reading order, each cell from the two that touch it above and on the left:
#
# $$Y(u,v) = \sin Y(u-1,v) + \cos Y(u,v-1) + \text{standard normal noise}. \tag{4.1}$$
#
# Such a rule is called *unilateral*: it looks to one side only, as a time series looks only to its past. The fit is
# offered three neighbours, north, west and north-west. The last is a decoy, whose true curve is zero.
#
# The paper uses 24 x 28 sites. Each needs a row above it and a column to its left, so we simulate 25 x 29 cells.
# Curves have mean zero, so the true ones are $\sin x - \mathrm{E} \sin Y$ and $\cos x - \mathrm{E} \cos Y$. One large
# field supplies those two means.

# %%
fields = [sn.simulate.unilateral((25, 29), seed=rng) for _ in range(replicates)]
large = sn.simulate.unilateral((1000, 1000), seed=rng)

names = ["north", "west", "north-west"]
x = np.linspace(-2, 3, 13)
truth = np.array([np.sin(x) - np.sin(large).mean(), np.cos(x) - np.cos(large).mean(), 0 * x])

figure, (left, right) = plt.subplots(1, 2, figsize=(9, 3.1), layout="constrained")
plot_field(fields[0], ax=left, title="The first simulated field")
sns.histplot(fields[0].ravel(), bins=30, color=COLOURS["line"], ax=right)
right.plot(x, np.full(13, 2), "^", color=COLOURS["truth"])
right.set(xlabel="value", ylabel="cells", title="Its values, and the 13 points (▲) where we read the curves")
plt.show()

# %% [markdown]
# This is little data, and it looks like noise. The paper reads the curves at 13 evenly spaced points, but its text does
# not say where. We spread ours over the bulk of the values.
#
# ## The paper's Figure 1
#
# Fit each field as the paper does: its local-constant estimator, a Gaussian kernel, and one bandwidth $h$ chosen by the
# leave-one-out criterion (2.13). The next cell is the slow one, at about a second a field.


# %%
def fit_all(fields, **options):
    """The curves (fields, neighbours, points) and the bandwidths (fields, neighbours). Whole fits are large to keep."""
    curves, bandwidths = [], []
    for field in fields:
        fit = sn.fit(field, neighbourhood="unilateral", **options)
        curves.append(fit.components(x))
        bandwidths.append(fit.bandwidth)
    return np.array(curves), np.array(bandwidths)


papers, paper_bandwidths = fit_all(tqdm(fields, leave=False), estimator="local-constant", bandwidth="cv")
assert sn.fit(fields[0], neighbourhood="unilateral").n_sites == 24 * 28


# %%
def boxplots(curves, colour, title):
    index = pd.MultiIndex.from_product([range(len(curves)), names, x], names=["field", "neighbour", "x"])
    tidy = pd.DataFrame({"estimate": curves.ravel()}, index).reset_index()
    figure, axes = plt.subplots(1, 3, figsize=(10, 3.2), sharey=True, layout="constrained")
    for ax, name, curve in zip(axes, names, truth, strict=True):
        own = tidy[tidy.neighbour == name]
        sns.boxplot(own, x="x", y="estimate", native_scale=True, fill=False, color=colour, fliersize=2, ax=ax)
        ax.plot(x, curve, "--", color=COLOURS["truth"], linewidth=1.2, label="truth", zorder=3)
        ax.set(title=name, xlabel="neighbour's value", ylabel="added to the prediction", ylim=(-1.9, 1.2))
    axes[2].legend(loc="lower right")
    figure.suptitle(f"{title}, on {len(curves)} simulated fields")
    plt.show()


boxplots(papers, COLOURS["paper"], "The paper's estimator")

# %% [markdown]
# Each box holds the middle half of the estimates at one point, and the line across it is their median. Whiskers and
# dots show the rest.
#
# - **The shapes are right**: a sine, a cosine, and nothing from the decoy.
# - **The boxes grow towards the ends**, as the paper notes. Few sites have a neighbour out there.
# - **The curves are a little too flat.** At the crests and troughs most estimates fall short of the truth. That is smoothing bias, and more
#   fields would not average it away.

# %%
spread = papers.std(axis=0, ddof=1)
assert spread[:, [0, -1]].mean() > 1.5 * spread[:, 5:8].mean()

kept = (papers[:, :2] * truth[:2]).sum(axis=(1, 2)) / (truth[:2] ** 2).sum()
print(f"The estimates have {kept.mean():.0%} of the true curves' height, on average.")
assert kept.mean() + 3 * kept.std(ddof=1) / replicates**0.5 < 1

# %% [markdown]
# ## The chosen bandwidths
#
# The paper prints two numbers for this example, the mean and the variance of its 100 bandwidths. Ours come with their
# *Monte Carlo error*: the standard error that is due to simulating only so many fields.

# %%
chosen = paper_bandwidths[:, 0]
resampled = rng.choice(chosen, (2000, replicates))
pd.DataFrame(
    {
        "the paper": [0.416, 0.064, 0.064**0.5],
        "ours": [chosen.mean(), chosen.var(ddof=1), chosen.std(ddof=1)],
        "Monte Carlo error": [resampled.mean(axis=1).std(), resampled.var(axis=1).std(), resampled.std(axis=1).std()],
    },
    index=["mean", "variance", "standard deviation (root of the variance)"],
).round(4)

# %% [markdown]
# **These do not agree**, and chance does not explain it. Our bandwidths are smaller and vary far less. To judge which
# are sensible, use what a simulation offers: try a range of fixed bandwidths on the same fields, and measure the error
# against the truth.
#
# Our measure is the root mean squared error (RMSE) over the three curves and 13 points. Estimate and truth are each
# centred over those points first, so that only shape counts.


# %%
def errors_of(curves):
    errors = curves - truth
    return errors - errors.mean(axis=2, keepdims=True)


def rmse(curves):
    return np.sqrt((errors_of(curves) ** 2).mean(axis=(1, 2)))


trial = [0.15, 0.2, 0.25, 0.3, 0.35, 0.416, 0.5, 0.6, 0.7]
fixed = pd.DataFrame(
    {h: rmse(fit_all(fields, estimator="local-constant", bandwidth=h)[0]) for h in tqdm(trial, leave=False)}
)
assert chosen.mean() < 0.416 and chosen.std() < 0.064**0.5 / 2
assert abs(fixed.mean().idxmin() - chosen.mean()) < 0.04 + 0.3 / replicates**0.5

figure, (top, bottom) = plt.subplots(2, figsize=(6.5, 4.4), sharex=True, layout="constrained")
sns.histplot(chosen, binwidth=0.02, color=COLOURS["paper"], ax=top)
sns.lineplot(fixed.melt(var_name="h"), x="h", y="value", errorbar=("se", 2), color=COLOURS["paper"], ax=bottom)
for ax in (top, bottom):
    ax.axvline(0.416, color=COLOURS["line"], linestyle=":", label="the paper's mean")
top.set(ylabel="fields", title="Where cross-validation lands (simulated fields)")
top.legend()
bottom.set(xlabel="bandwidth h", ylabel="RMSE", title="The error at each fixed bandwidth, ± 2 Monte Carlo errors")
plt.show()

# %% [markdown]
# Our choices lie near the bottom of the valley, and the paper's mean lies a little way up its side. We cannot say why
# it is larger. The paper does not give its search grid, its grid for the integrals or its treatment of the ends, and
# each can move the minimum.
#
# The variance is more puzzling. A variance of 0.064 is a standard deviation of a quarter, which would scatter
# bandwidths over the whole width of this figure. If 0.064 is really a standard deviation, it is of the same order as
# ours. That is our guess, and no more.
#
# ## The default, on the same fields
#
# The paper's estimator must trade bias against noise with one bandwidth. The default removes most of the bias, and
# gives each neighbour a bandwidth of its own. It also *shrinks* a doubtful slope: if a curve's overall slope is within
# three standard errors of zero, it is pulled towards zero.

# %%
defaults, default_bandwidths = fit_all(fields)
boxplots(defaults, COLOURS["estimate"], "The default")

# %% [markdown]
# The boxes now follow the crests, and the decoy's have closed up on zero. To see where the gain comes from, split each
# curve's mean squared error into squared bias and variance, as in notebook 3. We add local linear as a half-way step:
# it has a bandwidth for each neighbour, but no shrinking.

# %%
methods = {
    "the paper's estimator": papers,
    "local linear": fit_all(fields, estimator="local-linear")[0],
    "the default": defaults,
}
parts = []
for method, curves in methods.items():
    errors = errors_of(curves)
    split = {"squared bias": errors.mean(axis=0) ** 2, "variance": errors.var(axis=0)}
    for part, values in split.items():
        parts.append(pd.DataFrame({"method": method, "part": part, "neighbour": names, "error": values.mean(axis=1)}))

palette = [COLOURS[role] for role in ("paper", "other", "estimate")]
grid = sns.catplot(
    pd.concat(parts),
    x="neighbour",
    y="error",
    hue="method",
    col="part",
    kind="bar",
    palette=palette,
    height=2.8,
    aspect=1.3,
)
grid.set_titles("{col_name} (simulated fields)").set_axis_labels("", "mean over the 13 points")
plt.show()

scores = pd.DataFrame({method: rmse(curves) for method, curves in methods.items()})
gain = scores["the paper's estimator"] - scores["the default"]
assert gain.mean() > 2 * gain.sem()
print(f"The default beats the paper's estimator on {(gain > 0).sum()} of {replicates} fields.")
pd.DataFrame({"RMSE": scores.mean(), "Monte Carlo error": scores.sem()}).round(4)

# %% [markdown]
# There are two gains. On the sine and the cosine, the default has much less bias. On the decoy the gain is
# mostly in variance: a bandwidth of its own lets that curve be a straight line, and shrinking then flattens it.
#
# ## Beside mgcv
#
# Many statisticians would fit these curves with the R package mgcv, which uses penalised splines in place of kernels:
# piecewise polynomials, with a charge for bending. It needs R, so we read the stored results of a study. That gave each
# method the same simulated fields, from Example 1 and from four more unilateral rules, and measured the same RMSE.
#
# | Case | north curve | west curve | standard deviation of the noise |
# |---|---|---|---|
# | linear | $0.4x$ | $0.3x$ | 1 |
# | sharp bend | $0.7\lvert x \rvert - 0.6$ | $0.25x$ | 1 |
# | bimodal | $\tanh 2x$ | $-0.4 \tanh 2x$ | 0.5 |
# | gentle bend | $0.7 \tanh(x/2)$ | $0.2 \cos x$ | 1 |
#
# `mgcv REML` chooses its smoothness by restricted likelihood, as our default does. `select=TRUE` adds a second penalty,
# which can shrink a whole curve to zero, slope and all. Cross-validating so many fields is slow, so the paper's
# estimator (`local-constant`) is given the package's automatic bandwidths. The table under the figure also has it at a
# fixed $h = 0.4$.

# %%
accuracy = sn.sample("results/accuracy")
shown = {
    "local-constant, auto": COLOURS["paper"],
    "local-linear, auto": COLOURS["other"],
    "default": COLOURS["estimate"],
    "mgcv select=TRUE": "#cc78bc",
}
figure, ax = plt.subplots(figsize=(8.5, 3.4), layout="constrained")
rows = accuracy[accuracy.method.isin(list(shown))]
sns.pointplot(
    rows,
    x="ratio",
    y="case",
    hue="method",
    hue_order=list(shown),
    palette=shown,
    markers=["s", "^", "o", "D"],
    linestyle="none",
    dodge=0.4,
    markersize=5,
    ax=ax,
)
ax.axvline(1, color=COLOURS["line"], linewidth=1, label="mgcv REML")
ax.legend(loc="upper left", bbox_to_anchor=(1, 1))
ax.set(xlabel="RMSE as a multiple of mgcv REML's (left is better)", ylabel="")
ax.set_title(f"{accuracy.fields.min()} simulated fields for each case")
plt.show()

# %%
ratio = accuracy.pivot(index="case", columns="method", values="ratio")
against = ratio["default"] / ratio["mgcv select=TRUE"]
print("The default's RMSE as a multiple of select=TRUE's:", *(f"  {c}: {r:.3f}" for c, r in against.items()), sep="\n")
assert (ratio["default"] < 1).all() and (ratio["local-constant, auto"] > ratio["default"]).all()
assert (against[["linear", "gentle bend"]] < 0.95).all()
assert against[["Example 1", "bimodal", "sharp bend"]].between(0.97, 1.03).all() and against["sharp bend"] > 1

accuracy["RMSE"] = [f"{row.rmse:.4f} ± {row.se:.4f}" for row in accuracy.itertuples()]
accuracy.pivot(index="method", columns=["case", "shape"], values="RMSE")

# %% [markdown]
# The ± is the Monte Carlo error. The default has less error than mgcv's REML fit, and than the paper's estimator, in
# every case. Against `select=TRUE` it is ahead on the linear case and the gentle bend, and about level on the other
# three. **On the sharp bend mgcv comes first**, by a margin too small to be sure of.
#
# Do not read too much into the default's lead. These are the cases on which it was developed. And each has a decoy,
# which rewards any method that shrinks slopes. Shrinking has a price: a slope that is real but weak is pulled towards
# zero too. It happens only with `bandwidth="auto"`. Give the bandwidths as numbers and every slope is left free, so
# that straight lines are exactly least squares, as this cell checks.

# %%
field = fields[0]
design = np.column_stack([a.ravel() for a in (np.ones((24, 28)), field[:-1, 1:], field[1:, :-1], field[:-1, :-1])])
least_squares = np.linalg.lstsq(design, field[1:, 1:].ravel())[0][1:]
lines = sn.fit(field, neighbourhood="unilateral", bandwidth=np.inf)
assert np.allclose(np.diff(lines.components([0, 1]))[:, 0], least_squares)

# %% [markdown]
# ## Exercises
#
# 1. How often does the default fit each neighbour with an exactly straight line (an infinite bandwidth)?
# 2. Giving the default its own bandwidths back, as numbers, undoes the shrinking. How much does that add to its RMSE?
#
# **Answers.** (1) Never for the sine and the cosine, and in most fields for the decoy. (2) Under a tenth. So most of
# the default's gain over the paper's estimator does not come from shrinking.

# %%
straight = pd.Series(np.isinf(default_bandwidths).mean(axis=0), names)
print("Fitted as a line:", ", ".join(f"{name} {share:.0%}" for name, share in straight.items()))
assert straight["north"] == straight["west"] == 0 and straight["north-west"] > 0.7 - 1.5 / replicates**0.5

free = [
    sn.fit(field, neighbourhood="unilateral", bandwidth=h).components(x)
    for field, h in zip(fields, default_bandwidths, strict=True)
]
added = rmse(np.array(free)).mean() / scores["the default"].mean() - 1
print(f"Leaving the slopes free adds {added:.0%} to the RMSE.")
assert 0 < added < 0.08 + 0.2 / replicates**0.5

# %% [markdown]
# ## What you have learnt
#
# From under 700 sites, the paper's method finds a sine, a cosine and a decoy, though it flattens the curves. We
# reproduce that finding, but not the paper's bandwidths. The default has less bias and less error, about as little as
# mgcv at its best.
#
# Here the truth was curved. [6. Example 2](06_autonormal_example.ipynb) asks the opposite question: does the method
# leave a linear field alone?
#
# **Sources.** Lu, Lundervold, Tjøstheim and Yao (2007), section 4.1, Example 1. mgcv is by Simon Wood. In the project's
# repository, `tests/studies/accuracy.py` makes the stored table, and `make studies` repeats it.
