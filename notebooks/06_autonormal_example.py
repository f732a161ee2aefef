# ---
# jupyter:
#   kernelspec:
#     display_name: Python 3
#     language: python
#     name: python3
# ---

# %% [markdown]
# # 6. Example 2: a linear field
#
# **Does the method leave a linear field alone, and can a test tell when a field is not of that kind?**
#
# A method that finds curves everywhere is useless. So the paper's second simulation uses a classical model in which
# every curve is straight. We meet that model, repeat the simulation and its test at the paper's size, and end on a real
# field of wheat. You need [2. Backfitting](02_backfitting.ipynb) for the three estimators, and
# [4. Uncertainty](04_uncertainty.ipynb) for the tests of shape.

# %% tags=["parameters"]
replicates = 500  # simulated fields, as in the paper
draws = 200  # bootstrap fields for each test, as in the paper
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
from spatialnb.display import COLOURS, plot_curves, plot_field, sliders, use_style

use_style()
rng = np.random.default_rng(seed)

# %% [markdown]
# ## A field with no first cell
#
# Example 1 was grown in reading order. A wheat field, divided into plots of land, has no such order: no plot comes
# before its neighbour. A *Markov random field* does without one. It says how a cell is distributed given **all** the
# others, and its *Markov property* is that only a few neighbours matter. Once you know those, the rest tell you nothing
# more.
#
# In Besag's *auto-normal scheme* of the first order, the neighbours are the rook's four. Given everything else,
# $Y(u,v)$ is normal with variance 1 and mean
#
# $$\theta_1 \{Y(u-1,v) + Y(u+1,v)\} + \theta_2 \{Y(u,v-1) + Y(u,v+1)\}. \tag{4.3}$$
#
# So the four curves are straight lines, with slope $\theta_1$ for north and south and $\theta_2$ for west and east.
# Opposite neighbours must share a slope, because you are the south neighbour of your north neighbour. And a stationary
# field exists only if $|\theta_1| + |\theta_2| < 1/2$. Beyond that, the cells amplify one another without limit.
#
# The sliders set the sum $\theta_1 + \theta_2$ and the vertical share of it. Guess first: at a sum of 0.25, half-way to
# the limit, will the patches be half as large as they are now?


# %%
def draw(total, vertical_share):
    theta = total * vertical_share, total * (1 - vertical_share)
    field = sn.simulate.autonormal((300, 300), theta=theta, seed=seed)
    correlations = [
        {"distance": k, "direction": name, "correlation": np.corrcoef(f[k:].ravel(), f[: 300 - k].ravel())[0, 1]}
        for name, f in {"vertical": field, "horizontal": field.T}.items()
        for k in range(11)
    ]
    figure, (left, right) = plt.subplots(1, 2, figsize=(8.5, 3.3), layout="constrained")
    plot_field(field[:70, :70], ax=left, title=f"Simulated, θ = ({theta[0]:.3f}, {theta[1]:.3f})")
    frame = pd.DataFrame(correlations)
    sns.lineplot(
        frame,
        x="distance",
        y="correlation",
        hue="direction",
        style="direction",
        palette="flare",
        markers=True,
        ax=right,
    )
    right.set(ylim=(-0.1, 1.05), xlabel="distance between two cells", title="Dependence reaches past the neighbours")
    return figure


sliders(
    draw,
    total=FloatSlider(0.495, min=0, max=0.499, step=0.001, readout_format=".3f", description="θ₁ + θ₂"),
    vertical_share=FloatSlider(0.2, min=0, max=1, step=0.05),
)

# %% [markdown]
# Cells several steps apart are correlated, although each listens only to its neighbours: the news is passed along. But
# large patches appear only very near the limit. At 0.25 the field is hard to tell from noise.
#
# ## The paper's Figure 2
#
# Example 2 has $\theta = (0.2, 0.25)$ and 20 x 20 sites, which takes 22 x 22 cells. Each field is fitted with the
# paper's estimator at the fixed bandwidth $h = 0.4$, and the curves are read at 11 points. The paper's text does not
# say where, so we take $-2$ to $2$.

# %%
theta, h = (0.2, 0.25), 0.4
names, true_slopes = ["north", "west", "south", "east"], np.tile(theta, 2)
x = np.linspace(-2, 2, 11)

fields = [sn.simulate.autonormal((22, 22), theta=theta, seed=rng) for _ in range(replicates)]
assert sn.fit(fields[0]).n_sites == 20 * 20


def curves_of(**options):
    """An array (fields, neighbours, points). Whole fits are large to keep."""
    return np.array([sn.fit(field, **options).components(x) for field in tqdm(fields, leave=False)])


papers = curves_of(estimator="local-constant", bandwidth=h)

index = pd.MultiIndex.from_product([range(replicates), names, x], names=["field", "neighbour", "x"])
curves = pd.DataFrame({"estimate": papers.ravel()}, index).reset_index()
figure, axes = plt.subplots(1, 4, figsize=(10, 3.1), sharey=True, layout="constrained")
for ax, name, slope in zip(axes, names, true_slopes, strict=True):
    own = curves[curves.neighbour == name]
    sns.boxplot(own, x="x", y="estimate", native_scale=True, fill=False, color=COLOURS["paper"], fliersize=1.5, ax=ax)
    ax.plot(x, slope * x, "--", color=COLOURS["truth"], linewidth=1.2, label="truth", zorder=3)
    ax.set(title=name, xlabel="neighbour's value", ylabel="added to the prediction")
axes[0].legend(loc="upper left")
figure.suptitle(f"The paper's estimator, on {replicates} simulated auto-normal fields")
plt.show()

# %% [markdown]
# The boxes, each the middle half of the estimates, lie along straight lines. On average the method invents no bend. The
# paper then fits a line through the estimated values and prints its slope, so we do the same.
#
# We can also predict the answer. The paper's estimator flattens even a straight line, because its kernel finds more
# sites on the side towards the centre of the data. For a Gaussian field this bias can be worked out for any $h$.
# Smoothing acts like noise of variance $h^2$ on each neighbour, so the slopes $b$ become $(S + h^2 I)^{-1} S b$, where
# $S$ is the covariance matrix of the neighbours and $I$ is the identity.


# %%
def rook_table(field):
    """The response (N,), and its north, west, south and east neighbours (N, 4)."""
    neighbours = field[:-2, 1:-1], field[1:-1, :-2], field[2:, 1:-1], field[1:-1, 2:]
    return field[1:-1, 1:-1].ravel(), np.column_stack([values.ravel() for values in neighbours])


S = np.cov(rook_table(sn.simulate.autonormal((1000, 1000), theta=theta, seed=rng))[1].T)
predicted = np.linalg.solve(S + h**2 * np.eye(4), S @ true_slopes)

methods = {
    "the paper's estimator": papers,
    "local linear": curves_of(estimator="local-linear", bandwidth=h),
    "the default": curves_of(),
}
slopes = {
    method: pd.DataFrame([np.polyfit(x, each.T, 1)[0] for each in estimates], columns=names)
    for method, estimates in methods.items()
}
for method, expected in zip(methods, [predicted, true_slopes, true_slopes], strict=True):
    assert (abs(slopes[method].mean() - expected) < 0.005 + 4 * slopes[method].sem()).all()

known = {
    "truth": true_slopes,
    "printed in the paper": [0.2013, 0.2425, 0.2049, 0.2552],
    "predicted for the paper's estimator": predicted,
}
table = {row: [f"{slope:.4f}" for slope in values] for row, values in known.items()}
table |= {f"ours: {m}": [f"{s[name].mean():.4f} ± {s[name].sem():.4f}" for name in names] for m, s in slopes.items()}
pd.DataFrame(table, index=names).T

# %% [markdown]
# The ± is the Monte Carlo error, the standard error due to simulating only so many fields. **Our run of the paper's
# estimator does not give the paper's slopes.** Ours are too flat by up to a tenth, close to what the paper's own theory
# predicts. The printed slopes show little or no flattening, and we cannot say why. They look more like those of local
# linear and the default, which have no smoothing bias on a straight line. (Even these can fall a per cent or two short
# on so small a field.)
#
# ## Fitting the scheme: the coding method
#
# To test the scheme we must first fit it. The obstacle is that each cell is both a response and a predictor, so the
# sites are not independent. Besag's way round is to colour the sites like a chequerboard. We try it on real data: the
# grain harvested from each plot of a wheat field.

# %%
wheat = sn.sample("wheat")
rows, columns = np.indices(wheat.shape)
board = ((rows + columns) % 2).astype(float)
board[[0, -1]] = board[:, [0, -1]] = np.nan

figure, (left, right) = plt.subplots(1, 2, figsize=(9, 3.4), layout="constrained")
plot_field(wheat, ax=left, title="Mercer and Hall's wheat plots (real)", label="grain (lb)")
right.imshow(board, cmap="gray", vmin=-0.4, vmax=1.15)
right.plot([12, 11, 12, 13], [9, 10, 11, 10], "o", color=COLOURS["estimate"], markersize=5)
right.plot(12, 10, "*", color="white", markersize=8)
right.set(title="A dark site (★) has only light neighbours (●)", xlabel="column", yticks=[0, 4, 8, 12, 16])
plt.show()

# %% [markdown]
# Hold the chequerboard's light cells fixed. By the Markov property the dark cells are then independent of one another,
# so regressing them on their neighbours is an ordinary regression. Swapping the colours gives a second one. Each is
# called a *coding*, and the estimate is their average. Real data do not have mean zero, so we allow for a mean, as the
# paper does in its (4.6).


# %%
def coding(field):
    """The (vertical, horizontal) coefficients from each colour."""
    y, neighbours = rook_table(field)
    design = np.column_stack([np.ones_like(y), neighbours[:, :2] + neighbours[:, 2:]])  # north + south, west + east
    colour = np.indices(field.shape).sum(axis=0)[1:-1, 1:-1].ravel() % 2
    return np.array([np.linalg.lstsq(design[colour == c], y[colour == c])[0][1:] for c in (0, 1)])


scheme = sn.fit_autonormal(wheat)
assert np.allclose(coding(wheat), scheme.codings)
assert scheme.coefficients[0] > 2 * scheme.coefficients[1] and 0.48 < scheme.coefficients.sum() < 0.5
pd.DataFrame(
    [*scheme.codings, scheme.coefficients], ["dark sites", "light sites", "average"], ["vertical", "horizontal"]
).round(3)

# %% [markdown]
# A plot of wheat leans more than twice as hard on its vertical neighbours as on its horizontal ones, and the sum is
# just short of the limit of 1/2. We shall come back to that.
#
# ## The paper's statistic, by hand
#
# If the scheme is right, its residuals $\hat\varepsilon$ average zero among sites with any given neighbours. So put the
# sites in order of their neighbours' values, and keep a running total of the residuals. It should only wander. If the
# line is too low over some stretch of values, the total climbs all along that stretch. The statistic is its furthest
# excursion:
#
# $$T = \frac{1}{N} \max_k \Big| \sum_{i} \hat\varepsilon_i \, 1\{X_i \le X_k\} \Big|. \tag{4.4}$$
#
# Here $X_i = (x_{1i}, \ldots, x_{4i})$ lists the neighbours of site $i$, north first, and $1\{\cdot\}$ is 1 if true and
# 0 if not. To compare lists of four numbers, the paper uses the *half-plane order*, which is that of a dictionary: the
# first number decides, and the others only break ties. Continuous values have no ties, so we simply sort by the north
# neighbour.


# %%
def running_total(field):
    y, neighbours = rook_table(field)
    residuals = (y - y.mean()) - (neighbours - y.mean()) @ np.tile(coding(field).mean(axis=0), 2)
    order = np.argsort(neighbours[:, 0])
    return neighbours[order, 0], np.cumsum(residuals[order]) / len(y)


def statistic(field):
    return np.abs(running_total(field)[1]).max()


# %% [markdown]
# How far is too far? The *parametric bootstrap* answers by simulating new fields from the fitted scheme. Each is fitted
# afresh and gives a statistic $T^*$, and the p-value is the share of these that reach $T$. On a small field the
# estimates can pass the limit of 1/2, where there is nothing to simulate. The paper does not mention this. We scale
# such estimates back to just inside.


# %%
def bootstrap_fields(field, count):
    estimate = coding(field).mean(axis=0)
    estimate *= min(1, 0.499 / np.abs(estimate).sum())
    return [sn.simulate.autonormal(field.shape, theta=estimate, seed=rng) for _ in range(count)]


examples = {"Example 2": fields[0], "Example 1": sn.simulate.unilateral((22, 22), seed=rng)}
figure, axes = plt.subplots(1, 2, figsize=(9, 3.2), sharey=True, layout="constrained")
for ax, (name, field) in zip(axes, examples.items(), strict=True):
    test = sn.autonormal_test(field, replicates=draws, seed=rng)
    assert np.isclose(statistic(field), test.statistic)
    scheme = sn.fit_autonormal(field)
    for twin in bootstrap_fields(field, 30):
        north, total = running_total(scheme.mean + scheme.variance**0.5 * twin)
        (grey,) = ax.plot(north, total, color=COLOURS["line"], linewidth=0.5, alpha=0.6)
    (own,) = ax.plot(*running_total(field), color=COLOURS["paper"], linewidth=2)
    ax.set(
        title=f"{name} (simulated): T = {test.statistic:.3f}, p = {test.pvalue:.3f}", xlabel="north neighbour's value"
    )
axes[0].set_ylabel("running total of residuals / N")
figure.legend([own, grey], ["the field", "30 fields from its fitted scheme"], loc="outside lower center", ncols=2)
plt.show()

# %% [markdown]
# The auto-normal field's path stays among the grey ones. Example 1's swings out, because a straight line is too high
# for one stretch of its sine and too low for the next.
#
# ## Does the test hold its level?
#
# A test at the 5% *level* should reject 5% of the fields for which its hypothesis is true. We test each of our
# simulated Example 2 fields twice. By hand, the bootstrap fields have variance 1, as in the paper's example.
# `sn.autonormal_test` cannot know the variance of your data, so it measures $T$ and each $T^*$ in their own residual
# standard deviations.

# %%
T = np.array([statistic(field) for field in fields])
T_star = np.array([[statistic(twin) for twin in bootstrap_fields(field, draws)] for field in tqdm(fields, leave=False)])
pvalues = {
    "by hand": (1 + (T_star >= T[:, None]).sum(axis=1)) / (1 + draws),  # the field counts as one of the draws
    "sn.autonormal_test": np.array(
        [sn.autonormal_test(f, replicates=draws, seed=rng).pvalue for f in tqdm(fields, leave=False)]
    ),
}

levels = np.array([0.1, 0.05])
error = np.sqrt(levels * (1 - levels) / replicates)
sizes = {name: (p[:, None] <= levels).mean(axis=0) for name, p in pvalues.items()}
assert all((abs(size - levels) < 3.5 * error).all() for size in sizes.values())

print(
    f"{np.mean([not sn.fit_autonormal(field).stationary for field in fields]):.0%} of the estimates passed the limit of 1/2, and were scaled back."
)
table = {"printed in the paper": [0.108, 0.044]} | sizes | {"Monte Carlo error": error}
pd.DataFrame(table, ["rejected at level 10%", "rejected at level 5%"]).map("{:.1%}".format)

# %% [markdown]
# Both agree with the levels and with the paper, within what chance allows. The paper's figures have the same Monte
# Carlo error as ours. (One detail differs: our residuals allow for a mean, where the paper's example takes it to be
# zero.)
#
# ## The paper's Figure 3
#
# The paper then looks inside the bootstrap. Our many values of $T$ show the true critical value $t_\alpha$, which a
# share $\alpha$ of auto-normal fields exceed. If each field's bootstrap imitates the truth, about that same share of
# its $T^*$ exceed it too.

# %%
critical = np.quantile(T, 1 - levels)
shares = pd.DataFrame((T_star[..., None] > critical).mean(axis=1), columns=["α = 10%", "α = 5%"])
assert (abs(shares.median() - levels) < 4 * error + 1 / replicates).all()

ax = sns.boxplot(shares, fill=False, color=COLOURS["paper"], width=0.4, fliersize=3)
ax.hlines(levels, [-0.4, 0.6], [0.4, 1.4], color=COLOURS["truth"], linestyle="--", label="α")
ax.set(
    ylabel=r"share of $T^*$ above $t_\alpha$", title=f"The bootstraps of {replicates} simulated fields", ylim=(0, None)
)
ax.legend()
plt.show()
pd.DataFrame(
    {
        "mean share": shares.mean(),
        "its Monte Carlo error": error,
        "spread between fields": shares.std(),
        "spread from the draws alone": np.sqrt(shares.mean() * (1 - shares.mean()) / draws),
    }
).round(3)

# %% [markdown]
# The shares cluster near $\alpha$, as in the paper. A whole box can sit a little high or low, because $t_\alpha$ is
# itself estimated. Most of the spread is just the luck of a limited number of draws, so it matters little that each
# bootstrap starts from estimated coefficients.
#
# ## What can the test see?
#
# The paper's simulation checks only the level. A test also needs *power*, the chance of rejecting when its hypothesis
# is false. We try four kinds of field, still of 20 x 20 sites, with 99 bootstrap fields a test to save time.
#
# - Example 2, where only 5% should be rejected.
# - Example 1, which bends in the north and the west.
# - A field like Example 1 with a straight north curve, so that the rule bends only in the west.
# - Blurred noise. It is Gaussian, so **every curve is straight**, but it is not auto-normal: cells beyond the rook's
#   neighbours still help to predict.
#
# Beside the paper's test go two others. One is (4.4) in the *componentwise* order, where $X_i \le X_k$ means that all
# four neighbours are lower or equal. The other is `sn.linearity_test`, from [4. Uncertainty](04_uncertainty.ipynb).


# %%
def blurred_noise(shape):
    blurred = ndimage.gaussian_filter(rng.normal(size=np.add(shape, 10)), 1)[5:-5, 5:-5]
    return blurred / 0.282 + 0.2 * rng.normal(size=shape)  # 0.282 is the standard deviation after blurring


kinds = {
    "Example 2\n(auto-normal)": lambda shape: sn.simulate.autonormal(shape, seed=rng),
    "Example 1\n(nonlinear)": lambda shape: sn.simulate.unilateral(shape, seed=rng),
    "bend in the west\n(nonlinear)": lambda shape: sn.simulate.unilateral(shape, north=lambda y: 0.3 * y, seed=rng),
    "blurred noise\n(linear, not auto-normal)": blurred_noise,
}
tests = {
    "(4.4), half-plane": lambda field: sn.autonormal_test(field, replicates=99, seed=rng),
    "(4.4), componentwise": lambda field: sn.autonormal_test(field, order="componentwise", replicates=99, seed=rng),
    "linearity_test": lambda field: sn.linearity_test(sn.fit(field), seed=rng),
}
trials, results = min(replicates, 200), []
for _ in tqdm(range(trials), leave=False):
    for kind, simulate in kinds.items():
        field = simulate((22, 22))
        results += [
            {"kind": kind, "test": name, "rejected": 100.0 * (test(field).pvalue <= 0.05)}
            for name, test in tests.items()
        ]
results = pd.DataFrame(results)

# %%
figure, ax = plt.subplots(figsize=(9.5, 3.4), layout="constrained")
palette = [COLOURS["paper"], "#eeae80", COLOURS["estimate"]]
sns.barplot(
    results, x="kind", y="rejected", hue="test", errorbar=("se", 2), palette=palette, err_kws={"linewidth": 1}, ax=ax
)
for bars in ax.containers:
    ax.bar_label(bars, fmt="{:.0f}", padding=12)
ax.axhline(5, color=COLOURS["truth"], linestyle="--", linewidth=1)
ax.set(xlabel="", ylabel="rejected at the 5% level (%)", ylim=(0, 115))
ax.set_title(f"{trials} simulated fields of each kind, ± 2 Monte Carlo errors")
sns.move_legend(ax, "upper right", title=None)
plt.show()

null, both, west, blurred = (results[results.kind == kind].groupby("test").rejected.mean() for kind in kinds)
slack = 100 / trials**0.5
assert null.max() < 5 + slack and both.min() > 90 - slack
assert west["(4.4), half-plane"] < 20 + 1.5 * slack and west["(4.4), componentwise"] > 80 - 1.5 * slack
assert blurred["linearity_test"] < 5 + slack and blurred.drop("linearity_test").min() > 18 - slack

# %% [markdown]
# All three find Example 1. But **the half-plane order is nearly blind to a bend in the west**, since it sorts by the
# north neighbour alone. The componentwise order sees it, but its running time grows as $N^2$.
#
# Now the last group. Blurred noise has no bend at all, yet (4.4) rejects it well above 5% of the time. That is no
# error, since the field is not auto-normal and the bootstrap draws from the wrong kind of field. But it means that **a
# rejection by (4.4) does not show nonlinearity**. `sn.linearity_test` assumes no model for the field, and stays near
# its level.
#
# ## Back to the wheat
#
# Three tests in turn: the paper's, the linearity test, and the isotropy test, which asks whether direction matters.

# %%
fit = sn.fit(wheat)
verdicts = sn.autonormal_test(wheat, seed=rng), sn.linearity_test(fit, seed=rng), sn.isotropy_test(fit, seed=rng)
print(*verdicts, sep="\n")
assert verdicts[0].pvalue > 0.1 and verdicts[1].pvalue > 0.1 and verdicts[2].pvalue < 0.05
plot_curves(fit, title="The wheat yields (real, in lb): straight lines are enough")

# %% [markdown]
# Neither the scheme nor straight lines are rejected. On these data the classical model loses nothing to curves, and
# that is a good answer. Direction does seem to matter, as the codings suggested. The second exercise asks whether to
# believe it.
#
# ## Exercises
#
# 1. Transposing a field swaps north and west. What will that do to the paper's test on a field that bends only in the west?
# 2. The picture of the wheat has vertical stripes: some whole columns yielded more than others. Remove the row and column
#    means with `sn.detrend(wheat, trend="rows-columns")`. What happens to the coefficients, and to the isotropy test?
#
# **Answers.** (1) The bend moves to the north, where the test sees it. That is a flaw: a verdict should not depend on
# which way you hold the image. (2) The vertical coefficient falls, and the evidence that direction matters goes. Plots
# in one column were alike partly because they shared that column's mean: a trend can pass for dependence. The sum moves
# well clear of 1/2, too.

# %%
bent = [sn.simulate.unilateral((42, 42), north=lambda y: 0.3 * y, seed=rng) for _ in range(10)]
pairs = [[sn.autonormal_test(f, replicates=99, seed=rng).pvalue <= 0.05 for f in (field, field.T)] for field in bent]
upright, transposed = np.sum(pairs, axis=0)
print(f"Of 10 simulated fields, the test rejects {upright} as they are and {transposed} when transposed.")
assert upright < transposed == 10

level_wheat = sn.detrend(wheat, trend="rows-columns")
vertical, horizontal = sn.fit_autonormal(level_wheat).coefficients
isotropy = sn.isotropy_test(sn.fit(level_wheat), seed=rng)
print(f"Detrended wheat: vertical {vertical:.3f}, horizontal {horizontal:.3f}; isotropy p = {isotropy.pvalue:.2f}")
assert vertical < 0.3 and isotropy.pvalue > 0.05

# %% [markdown]
# ## What you have learnt
#
# The auto-normal scheme is a Markov random field whose curves are straight, and the coding method fits it with two
# ordinary regressions. The additive fit leaves such a field straight, though the paper's estimator flattens its slopes.
# The paper's test holds its level. It looks along one neighbour only, and its rejection means "not auto-normal", which
# is a weaker claim than "not linear".
#
# Keep that in mind in [7. Straws](07_straws.ipynb), where the paper applies the test to a magnetic resonance scan.
#
# **Sources.** Lu, Lundervold, Tjøstheim and Yao (2007), section 4.1, Example 2, and equation (4.6). The scheme and the
# coding method are Besag's, and the half-plane order is Whittle's, as cited in the paper. The wheat yields are from
# Mercer and Hall (1911), by way of the R package spData (CC0).
