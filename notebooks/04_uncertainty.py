# ---
# jupyter:
#   kernelspec:
#     display_name: Python 3
#     language: python
#     name: python3
# ---

# %% [markdown]
# # 4. Uncertainty
#
# **How far can a curve be trusted?**
#
# The legend under the package's curves reads "95% pointwise band (robust)". *Pointwise* means that the 95% is for one
# value of the neighbour at a time, and not for the whole curve at once. *Robust* means that the band allows for
# smoothing bias, for unequal variances, and for residuals that are correlated between nearby sites. It does not mean
# that the fit resists outliers.
#
# We start with the paper's theorem and its band, and see by simulation where they fail. Then we do the same for the
# robust band, and for the package's tests. You need [2. Backfitting](02_backfitting.ipynb) for the estimators and
# [3. Bandwidth](03_bandwidth.ipynb) for the trade between bias and noise.

# %% tags=["parameters"]
replicates = 400  # simulated fields in each experiment
seed = 1

# %%
import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import seaborn as sns
from scipy import stats
from tqdm.auto import tqdm

import spatialnb as sn
from spatialnb.display import COLOURS, plot_curves, use_style

use_style()
rng = np.random.default_rng(seed)

# %% [markdown]
# ## What the theory assumes
#
# The sites of a field are not independent, so the usual theory of regression does not apply as it stands. The paper
# assumes a stationary field and five conditions. Its two examples are the sine and cosine field of
# [notebook 1](01_the_idea.ipynb) (Example 1), and an auto-normal field, whose curves are straight (Example 2, the
# subject of [notebook 6](06_autonormal_example.ipynb)).
#
# | | In words | Do the examples obey it? |
# |---|---|---|
# | (C1) | The curves and the densities of the values are smooth, and very large values are exponentially rare. | Yes: both have smooth rules and normal noise. A kink would break it, and so would a long tail. |
# | (C2) | The kernel $K$ is symmetric, has no jumps, and is zero beyond some distance. | **No.** Both use a Gaussian kernel, which is never quite zero. |
# | (C3) | The field grows in both directions, and $h$ shrinks as it does, but not too fast. | One size cannot say. Keeping $h$ fixed as the field grows would break it. |
# | (C4) | Far-apart regions are nearly independent, and quickly more so with distance. This is called *mixing*. | It is plausible, since their correlations die out quickly. The paper does not prove it for them. |
# | (C5) | The fit keeps to a bounded set of values, on which the density is positive, and the densities cut to that set agree with each other. | **No**, unless the fit is restricted. The values are unbounded, and we use them all. |
#
# Conditions are what a proof needs, and a method may work without them. So we test it.
#
# ## Theorem 2: bias, variance and a bell curve
#
# Let $h$ shrink as $N^{-1/5}$. Theorem 2 says that on a large field the error of the paper's estimator, for curve $j$
# at the value $x$, is nearly normal, with
#
# $$\text{mean } h^2 \beta_j(x) \qquad \text{and variance} \quad \frac{1}{Nh} \, \frac{v_j(x) \int K^2}{f_j(x)}. \tag{3.10}$$
#
# Here $K$ is the kernel at $h = 1$, $f_j$ is the density of neighbour $j$, and $v_j(x)$ is the variance of the
# residuals at sites where that neighbour equals $x$. The surprise is what is missing: **the dependence between sites
# does not appear**. A narrow kernel picks out sites with similar *values*, and these are mostly far apart in *space*.
#
# The bias $\beta_j$ takes two steps. Let $f$ be the joint density of the neighbours. (The paper cuts it to the set of
# (C5), and calls it $p$.) With primes for derivatives, first form
#
# $$\beta(x_1, \ldots, x_d) = \sum_j \Big\{ m_j'(x_j) \frac{\partial \log f}{\partial x_j} + \tfrac12 m_j''(x_j) \Big\}. \tag{3.8}$$
#
# The first term says that a local average on a slope is pulled towards where the data are denser. The second says that
# averaging cuts off crests and fills in troughs. Then take the additive projection of $\beta$, the paper's (3.9). Its
# curves are the $\beta_j$.
#
# The next cell works out the north curve's $\beta_j$ for Example 1, and you may take it on trust. We know the $m_j$ but
# not $f$, so it uses a trick. A projection is a regression on some functions $g$, here a few sines and cosines, and
# needs only the averages of $\beta g$. Integrating by parts turns each into the average of
# $-m_k' g' - \frac12 g \sum_j m_j''$, where $k$ is the neighbour that $g$ belongs to. One large field gives those.


# %%
def unilateral_table(field):
    """The response (N,), and its north, west and north-west neighbours (N, 3)."""
    return field[1:, 1:].ravel(), np.column_stack(
        [a.ravel() for a in (field[:-1, 1:], field[1:, :-1], field[:-1, :-1])]
    )


def waves(values, derivative=False):
    k = np.arange(1, 5) / 2
    sines, cosines = np.sin(np.outer(values, k)), np.cos(np.outer(values, k))
    return np.hstack([k * cosines, -k * sines] if derivative else [sines, cosines])


north, west, corner = large = unilateral_table(sn.simulate.unilateral((600, 600), seed=rng))[1].T
first = np.cos(north), -np.sin(west), 0 * corner  # each curve's derivative
second = -np.sin(north) - np.cos(west)  # the sum of their second derivatives

g = np.hstack([waves(values) for values in large])
centres = g.mean(axis=0)
g -= centres
sums = -np.hstack([slope @ waves(values, True) for slope, values in zip(first, large, strict=True)]) - second @ g / 2
weights = np.linalg.solve(g.T @ g, sums)

x = np.linspace(-1.5, 2.5, 17)
beta = (waves(x) - centres[:8]) @ weights[:8]  # the first eight functions are the north neighbour's
density = stats.gaussian_kde(north, 0.05)(x)
roughness = 1 / (2 * np.sqrt(np.pi))  # the integral of K squared, for the Gaussian kernel

# %% [markdown]
# Now the experiment. Fit many simulated fields of two sizes, and keep the error of the north curve. The noise has
# variance 1, so $v_j = 1$. We divide the bias by $h^2$ and multiply the variance by $Nh$, so that both sizes should
# give the same picture.


# %%
def north_truth(field, curve=np.sin):
    """The true north curve at x, with mean zero over the sites, as the estimate has."""
    return curve(x) - curve(field[:-1, 1:]).mean()


def north_error(side, h):
    field = sn.simulate.unilateral((side + 1, side + 1), seed=rng)
    fit = sn.fit(field, neighbourhood="unilateral", estimator="local-constant", bandwidth=h)
    return fit.components(x)[0] - north_truth(field)


summary, standardised = [], {}
for side in (25, 200):
    n = side**2
    h = 1.45 * n**-0.2  # 0.4 on the small field
    errors = np.array([north_error(side, h) for _ in tqdm(range(replicates), leave=False)])
    size = f"N = {n:,}, h = {h:.2f}"
    columns = {"bias": errors.mean(axis=0) / h**2, "variance": errors.var(axis=0, ddof=1) * n * h}
    summary.append(pd.DataFrame({"size": size, "x": x, "h": h} | columns))
    standardised[size] = stats.zscore(errors[:, 12], ddof=1)  # at x = 1.5

# %%
figure, axes = plt.subplots(1, 3, figsize=(10, 3.3), layout="constrained")
look = {"hue": "size", "style": "size", "palette": ["#eeae80", COLOURS["paper"]], "legend": False}
normal = stats.norm.ppf((np.arange(replicates) + 0.5) / replicates)
quantiles = pd.DataFrame({size: np.sort(z) for size, z in standardised.items()} | {"normal": normal})
sns.scatterplot(pd.concat(summary), x="x", y="bias", ax=axes[0], **look | {"legend": True})
sns.scatterplot(pd.concat(summary), x="x", y="variance", ax=axes[1], **look)
sns.scatterplot(quantiles.melt("normal", var_name="size"), x="normal", y="value", s=14, linewidth=0, ax=axes[2], **look)
for ax, theory in zip(axes, [(x, beta), (x, roughness / density), (normal, normal)], strict=True):
    ax.plot(*theory, "--", color=COLOURS["truth"], linewidth=1.2, label="Theorem 2")
axes[0].set(title="Bias", xlabel="north neighbour's value", ylabel="mean error / h²")
axes[1].set(title="Variance", xlabel="north neighbour's value", ylabel="variance × Nh", ylim=(0, None))
axes[2].set(title="Normality, at the value 1.5", xlabel="normal quantile", ylabel="standardised errors, sorted")
axes[0].get_legend().remove()
figure.legend(*axes[0].get_legend_handles_labels(), loc="outside lower center", ncols=3)
figure.suptitle(f"The paper's estimator on {replicates} simulated fields of each size")
plt.show()

# %%
against_theory = pd.DataFrame(
    {
        rows["size"][0]: {
            "bias / theory": rows.bias @ beta / (beta @ beta),
            "variance / theory": np.mean(rows.variance / (roughness / density)),
            "variance / (theory less 1/N)": np.mean(rows.variance / (roughness / density - rows.h)),
        }
        for rows in summary
    }
).T
assert (abs(against_theory.iloc[1] - 1) < 0.15 + 1.5 / replicates**0.5).all()
assert all(stats.shapiro(z).pvalue > 0.001 for z in standardised.values())
against_theory.round(2)

# %% [markdown]
# The theorem holds up, despite the broken conditions. The bias has the predicted shape, the variance grows where data
# are scarce, and the errors are normal: sorted, they match the quantiles of a normal distribution. The formulas
# overstate both bias and variance, most on the small field, which is about the paper's size. They are limits, and
# $h = 0.4$ is not small. For one thing, centring a curve takes about $1/N$ off its variance, which the limit ignores
# and the last column allows for.
#
# The bias matters. With $h$ of order $N^{-1/5}$, bias and standard deviation shrink at the same rate, so no amount of
# data makes "estimate ± 2 standard errors" an honest interval.
#
# ## The wild bootstrap
#
# In practice $\beta_j$ is unknown, and it is harder to estimate than the curve. The paper gets round that with a
# *bootstrap*: it simulates new data from a world in which its fit, $\tilde m$, is the truth. Keep every site's
# neighbours, and give it a new response
#
# $$Y^* = \tilde m(x_1, \ldots, x_d) + \text{standard normal} \times \text{its own residual}. \tag{3.13}$$
#
# Each site keeps the size of its own residual, so unequal variances carry over. That is the *wild* bootstrap. Refit
# many times. If the refitted curves have mean $\bar m_j^*$ and standard deviation $s_j^*$, then
# $\bar m_j^* - \tilde m_j$ estimates the bias. Subtracting it gives the paper's 95% band,
#
# $$2 \tilde m_j(x) - \bar m_j^*(x) \pm 1.96 \, s_j^*(x). \tag{3.14}$$

# %%
PAPER = {"estimator": "local-constant", "bandwidth": 0.4}


def wild_bootstrap(neighbours, y, count):
    fit = sn.fit_additive(neighbours, y, **PAPER)
    fitted = fit.predict(neighbours)
    responses = fitted + rng.normal(size=(count, len(y))) * (y - fitted)  # (3.13)
    refits = np.array([sn.fit_additive(neighbours, y_star, **PAPER).components(x) for y_star in responses])
    return 2 * fit.components(x) - refits.mean(axis=0), 1.96 * refits.std(axis=0, ddof=1)  # (3.14)


field = sn.simulate.unilateral((25, 25), seed=rng)
y, neighbours = unilateral_table(field)
centre, half_width = wild_bootstrap(neighbours, y, replicates)

fit = sn.fit(field, neighbourhood="unilateral", **PAPER)
band = fit.bands(x, method="bootstrap", replicates=20_000, seed=rng)
gaps = np.array([band.lower - (centre - half_width), band.upper - (centre + half_width)]) / half_width
assert np.abs(gaps).mean() < 1.5 / replicates**0.5

ax = sns.lineplot(x=x, y=fit.components(x)[0], color=COLOURS["paper"], label="the paper's estimator")
ax.fill_between(
    x, band.lower[0], band.upper[0], color=COLOURS["paper"], alpha=0.2, linewidth=0, label="band from fit.bands"
)
ax.errorbar(
    x, centre[0], half_width[0], fmt="none", color=COLOURS["paper"], linewidth=1, capsize=2, label="band by hand"
)
ax.plot(x, north_truth(field), "--", color=COLOURS["truth"], label="truth")
ax.set(
    xlabel="north neighbour's value", ylabel="added to the prediction", title="The band (3.14) on one simulated field"
)
ax.legend()
plt.show()

# %% [markdown]
# Our bars agree with the package's shading. The band is not centred on the estimate: it has been pushed outwards, to
# undo the flattening. Even so it can miss the truth, and we shall count how often.
#
# ## When the truth is not additive: Remarks 1 and 2
#
# The target is then the additive projection. The paper's **Remark 1** says that the left-over interaction adds no bias.
# It acts as extra noise, and enters $v_j$. **Remark 2** raises a worry: the bootstrap's world is exactly additive, and
# the real one is not. But the bias depends only on the projection, and the interaction is still there in the residuals,
# so (3.14) should get both bias and variance right.
#
# To check, simulate two independent normal predictors and $Y = \sin x_1 + c \, x_1 x_2 + \text{noise}$. The projection
# is $\sin x_1$ whatever the strength $c$ of the interaction, and $v_1(x) = 1 + c^2 x^2$. We look at $x_1 = 1$. The
# *Monte Carlo error* is the standard error that is due to simulating only so many samples.


# %%
def with_interaction(c):
    x1, x2, noise = rng.normal(size=(3, 2000))
    fit = sn.fit_additive(
        np.column_stack([x1, x2]), np.sin(x1) + c * x1 * x2 + noise, estimator="local-constant", bandwidth=0.3
    )
    band = fit.bands([1], method="bootstrap", replicates=200, seed=rng)
    return fit.components([1])[0, 0] - (np.sin(1) - np.sin(x1).mean()), (band.upper - band.lower)[0, 0] / (2 * 1.96)


remarks, count = {}, max(replicates // 2, 10)
for c in (0, 2):
    error, s_star = np.transpose([with_interaction(c) for _ in tqdm(range(count), leave=False)])
    remarks[f"c = {c}"] = {
        "bias": error.mean(),
        "its Monte Carlo error": stats.sem(error),
        "standard deviation": error.std(ddof=1),
        "s.d. by (3.10)": np.sqrt((1 + c**2) * roughness / stats.norm.pdf(1) / (2000 * 0.3)),
        "s.d. by the bootstrap": s_star.mean(),
    }
remarks = pd.DataFrame(remarks).T
assert np.ptp(remarks.bias) < 3.5 * np.hypot(*remarks["its Monte Carlo error"])
assert (abs(remarks["standard deviation"] / remarks["s.d. by the bootstrap"] - 1) < 2.5 / count**0.5).all()
remarks.round(3)

# %% [markdown]
# The interaction leaves the bias alone and at least doubles the standard deviation. The bootstrap follows it most of
# the way.
#
# ## The robust band
#
# The paper's band has two weak spots. Its estimate of the bias is itself noisy, and $s_j^*$ leaves that noise out. It
# also multiplies each residual by an independent number, as if residuals were uncorrelated. Theorem 2 allows that for a
# narrow kernel, but a wide one pools sites that touch. The package's default band, `method="robust"`, mends both, in
# three steps.
#
# 1. **Centre it on the default estimator**, whose main bias is already removed. That estimator's variance includes
#    the noise of the removal. The band caps the bandwidth, so a curve that was fitted as a line is still allowed a bend.
# 2. **Measure the variance from blocks.** An estimate is a weighted sum of the responses, so its error is about the same
#    weighted sum of the residuals. Add those terms up within square blocks of side about $N^{1/4}$. Blocks are nearly independent
#    even when sites are not, so the sum of their squares estimates the variance.
# 3. **Widen it a little** for the bias that remains, by an amount that was set by simulation. Then replace 1.96 by
#    the larger quantile of Student's $t$, since there are few blocks.
#
# Here is step 2 for a simple estimate, the sum of the north and south slopes of a straight-line fit to Example 2.


# %%
def slope_and_errors(field):
    around = field[:-2, 1:-1], field[2:, 1:-1], field[1:-1, :-2], field[1:-1, 2:]  # north, south, west, east
    y, design = field[1:-1, 1:-1].ravel(), np.column_stack([*(a.ravel() for a in around), np.ones(64**2)])
    solver = np.linalg.pinv(design)
    weights = solver[0] + solver[1]
    terms = weights * (y - design @ (solver @ y))
    blocks = terms.reshape(8, 8, 8, 8).sum(axis=(1, 3))  # 64 x 64 sites in blocks of 8 x 8
    return weights @ y, np.linalg.norm(terms), np.linalg.norm(blocks)


slope, by_site, by_block = np.transpose(
    [slope_and_errors(sn.simulate.autonormal((66, 66), seed=rng)) for _ in range(400)]
)
print(f"True standard deviation, over 400 simulated fields: {slope.std():.4f}")
print(f"Standard error from single sites: {by_site.mean():.4f}; from blocks: {by_block.mean():.4f}")
assert by_site.mean() < 0.85 * slope.std() < by_block.mean() < 1.15 * slope.std()

# %% [markdown]
# Treating the sites as independent claims too much precision. Each vertical pair of cells is in the regression twice,
# once from each end, and is counted as two pieces of news. Blocks repair that.
#
# ## Do the bands cover?
#
# A band's *coverage* is the share of fields in which it holds the truth. We measure it at each point of the north
# curve, for Example 1 and for "sharp bend", whose north curve is a V with its kink at 0. That breaks (C1). From here
# on, "bootstrap" is the paper's band round the paper's estimator at $h = 0.4$, and "robust" goes with the default fit.

# %%
rules = {"Example 1": (np.sin, np.cos), "sharp bend": (lambda y: 0.7 * abs(y) - 0.6, lambda y: 0.25 * y)}
records = []
for number in tqdm(range(replicates), leave=False):
    for case, (north_rule, west_rule) in rules.items():
        field = sn.simulate.unilateral((41, 41), north=north_rule, west=west_rule, seed=rng)
        fit = sn.fit(field, neighbourhood="unilateral")
        bands = {
            "bootstrap": fit.refit(**PAPER).bands(x, method="bootstrap", replicates=200, seed=rng),
            "robust": fit.bands(x),
            "simultaneous": fit.bands(x, simultaneous=True, seed=rng),
        }
        for name, band in bands.items():
            lower, upper = band.lower[0], band.upper[0]
            miss, half = (lower + upper) / 2 - north_truth(field, north_rule), (upper - lower) / 2
            records.append(
                pd.DataFrame({"case": case, "band": name, "field": number, "x": x, "miss": miss, "half": half})
            )
records = pd.concat(records, ignore_index=True).assign(held=lambda r: abs(r.miss) <= r.half)

# %%
BANDS = {"bootstrap": COLOURS["paper"], "robust": COLOURS["estimate"]}
pointwise = records[records.band != "simultaneous"]
grid = sns.relplot(
    pointwise,
    x="x",
    y="held",
    hue="band",
    style="band",
    col="case",
    kind="line",
    palette=BANDS,
    markers=True,
    dashes=False,
    errorbar=("se", 2),
    height=3,
    aspect=1.35,
)
grid.refline(y=0.95, color=COLOURS["truth"], linewidth=1).set(ylim=(0, 1.02))
grid.set_titles("{col_name} (simulated, 41 x 41)").set_axis_labels(
    "north neighbour's value", "coverage of the 95% band"
)
plt.show()

held = pointwise.groupby(["case", "band", "x"]).held.mean()
assert held["Example 1", "bootstrap"].mean() < 0.9 + 0.5 / replicates**0.5
assert abs(held["Example 1", "robust"].mean() - 0.955) < 0.5 / replicates**0.5
assert held["sharp bend", :, 0].max() < 0.4 + 1 / replicates**0.5

own = pointwise.query("case == 'Example 1' and band == 'bootstrap'").groupby("x")
understated = (own.miss.std() / (own.half.mean() / 1.96)).mean()
print(f"On Example 1, the centre of the bootstrap band varies {understated:.2f} times as much as s* says.")
assert understated > 1.25 - 1 / replicates**0.5

# %% [markdown]
# On Example 1 the paper's band falls short all along the curve, and the printed ratio shows the first weak spot at
# work. The robust band is about right. The dashed line is 95%, and the shading is ± 2 Monte Carlo errors.
#
# **At the kink both fail badly.** Every smoother rounds off a corner, and neither band knows by how much. A 95% robust
# band is right about 95% of the time *on average along a curve*, and its misses can gather at one place.
#
# A longer study, whose results come with the package, averages over all the curves of more kinds of simulated field.
# "Smooth linear" is blurred noise, whose residuals are strongly correlated. "Gentle bend" has weak curves that are
# easily taken for lines. "Example 1, rook" is not additive, so its target is the projection. `side` is the field's side
# in cells. `worst` is the coverage at the worst of 13 points on each curve, which is a little low by chance alone.

# %%
coverage = sn.sample("results/coverage")
study = coverage[coverage.band.isin(list(BANDS))]
small = study[study.side <= 61].pivot(index=["case", "side"], columns="band", values=["coverage", "width", "worst"])
assert small.coverage.robust.between(0.92, 0.98).all() and (small.coverage.bootstrap < 0.935).all()
assert (small.width.robust / small.width.bootstrap).between(0.7, 1.3).all()
print(
    f"{study.fields.min()} fields a row; the Monte Carlo error of a coverage is at most {study.se[study.side <= 61].max():.3f}."
)
small.round(3)

# %% [markdown]
# The paper's band falls short in every row. The robust band keeps close to 95%, even where the truth is not additive.
# It pays little in width: at most about a quarter more, and on Example 2 it is the narrower. Only the `worst` column
# gives the kink away. It also shows a milder dip on the gentle bend.
#
# The paper's band can do far worse. Keep $h = 0.4$ while Example 1 grows, against (C3). The band narrows, but the bias
# that it missed stays put.

# %%
growing = study[study.case == "Example 1"]
ax = sns.lineplot(
    growing,
    x="side",
    y="coverage",
    hue="band",
    style="band",
    hue_order=list(BANDS),
    style_order=list(BANDS),
    palette=BANDS,
    markers=True,
    dashes=False,
)
ax.axhline(0.95, color=COLOURS["truth"], linestyle="--", linewidth=1)
ax.set(xscale="log", ylim=(0, 1.02), xlabel="side of the field, in cells", ylabel="coverage of the 95% band")
ax.set_xticks(growing.side.unique(), growing.side.unique())
ax.minorticks_off()
ax.set_title("With a fixed bandwidth, more data make the bootstrap worse (simulated)")
plt.show()
largest = growing[growing.side == growing.side.max()].set_index("band").coverage
assert largest["bootstrap"] < 0.5 and largest["robust"] > 0.92

# %% [markdown]
# The fault here is the fixed bandwidth, which the paper's theory does not allow either. The robust band escapes because
# the default fit chooses $h$ afresh for each field.
#
# ## One point, or the whole curve?
#
# So far the bands were pointwise, meant for one value that you chose beforehand. If you scan a curve for a place where
# the band leaves the line, you give chance many tries. A *simultaneous* band, `fit.bands(simultaneous=True)`, is
# widened to hold the whole of one curve in 95% of fields. Here are both kinds of robust band, on the 41 x 41 fields
# above.

# %%
robust = records[records.band != "bootstrap"].replace({"band": {"robust": "pointwise"}})
whole = (
    robust.groupby(["case", "band", "field"]).agg(held=("held", "all"), half=("half", "mean")).groupby(["case", "band"])
)
whole = pd.DataFrame(
    {
        "holds the whole north curve": whole.held.mean(),
        "Monte Carlo error": whole.held.sem(),
        "width": 2 * whole.half.mean(),
    }
)
shares = whole.iloc[:, 0]
assert (
    shares["Example 1", "pointwise"] < 0.75 + 1 / replicates**0.5
    and shares["Example 1", "simultaneous"] > 0.95 - 1 / replicates**0.5
)

stored = coverage[(coverage.band == "robust, simultaneous") & (coverage.case != "sharp bend")].coverage
print(f"In the stored study, simultaneous bands hold {stored.min():.0%} to {stored.max():.0%} of the smooth curves.")
assert stored.min() > 0.9
whole.round(2)

# %% [markdown]
# The pointwise band misses somewhere in about a third of the fields from Example 1. The simultaneous one is nearly half
# as wide again, and keeps its promise for a smooth curve. It does not rescue the kink.
#
# ## Testing the shape
#
# The paper judges by eye whether curves are straight, and whether they are alike. The package has a test for each.
# `sn.linearity_test` asks whether every curve is a straight line. `sn.isotropy_test` asks whether neighbours at the
# same distance share one curve, so that direction does not matter.
#
# Both fit the simpler model (straight lines, or a shared curve), and then measure in each block of sites how its
# residuals line up with the shapes that it left out. If the simpler model is true, each block is as likely to lean one
# way as the other. So flipping the blocks' signs at random shows what chance can do, and gives a p-value.
#
# Each test also gives an *effect*: the share of the simpler model's squared error that the full curves remove. The
# linearity test on three simulated fields shows why it is needed.

# %%
faint = {"north": lambda y: 0.3 * y + 0.05 * np.cos(y), "west": lambda y: 0.3 * y}
fields = {
    "Example 2, 61 x 61": (sn.simulate.autonormal((61, 61), seed=rng), "rook"),
    "Example 1, 61 x 61": (sn.simulate.unilateral((61, 61), seed=rng), "unilateral"),
    "a faint bend, 500 x 500": (sn.simulate.unilateral((500, 500), **faint, seed=rng), "unilateral"),
}
fits = {name: sn.fit(field, neighbourhood=neighbourhood) for name, (field, neighbourhood) in fields.items()}
tests = {name: sn.linearity_test(fit, seed=rng) for name, fit in fits.items()}
_, strong, weak = tests.values()
assert strong.pvalue == weak.pvalue == 0.001 and weak.effect < 0.002 and strong.effect > 0.2
pd.DataFrame(
    {name: {"p-value": f"{test.pvalue:.3f}", "effect": f"{test.effect:.2%}"} for name, test in tests.items()}
).T

# %%
plot_curves(fits["a faint bend, 500 x 500"], title="A faint bend (simulated): certain, and of no use")

# %% [markdown]
# The last two fields have the same p-value, the smallest that 999 rounds of flips can give. Example 1's bends matter,
# and the faint one, in the north curve, can hardly be seen. **On a large image nearly everything is significant, so
# read the effect.**
#
# A test at the 5% *level* should reject 5% of the fields where the simpler model is true. Its *power* is the share that
# it rejects where that model is false. A stored study measures both. The auto-normal fields are like Example 2, with
# their vertical and horizontal slopes in brackets. "Log-normal" is the exponential of the one with equal slopes, and
# "skewed noise" has independent cells.

# %%
levels = sn.sample("results/levels")
true = levels[levels.null_holds]
power = levels[~levels.null_holds].groupby("side").rejected.min()
assert true.rejected.between(0.015, 0.085).all() and power[25] < 0.7 and power[61] > 0.9

figure, axes = plt.subplots(1, 2, figsize=(10, 3.6), layout="constrained")
levels["case"], levels["cells"] = levels.test + ": " + levels.field, levels.side.map("{0} x {0}".format)
order = levels.sort_values("side").cells.unique()
for ax, holds in zip(axes, (True, False), strict=True):
    rows = levels[levels.null_holds == holds]
    sns.scatterplot(
        rows,
        x="rejected",
        y="case",
        hue="cells",
        style="cells",
        hue_order=order,
        style_order=order,
        palette="crest",
        s=50,
        legend=holds,
        ax=ax,
    )
    ax.axvline(0.05, color=COLOURS["truth"], linestyle="--", linewidth=1)
    ax.set(xlabel="share rejected at 5%", ylabel="", xlim=(0, 0.1 if holds else 1.05))
    ax.set_title("Level: the simpler model is true" if holds else "Power: it is false")
axes[0].get_legend().remove()
figure.legend(*axes[0].get_legend_handles_labels(), loc="outside lower center", ncols=4)
figure.suptitle(f"{levels.fields.min()} simulated fields a point; Monte Carlo error at most {levels.se.max():.3f}")
plt.show()

# %% [markdown]
# Both tests stay within a few points of 5% (dashed), on smooth and on skewed fields too. Power depends on the field's
# size. At 61 x 61 each of these departures is found nearly every time, but at 25 x 25 the milder ones are often missed.
# **On a small field, a large p-value is weak evidence for a line.**
#
# ## What do curves cost where a line is enough?
#
# Flexibility could do harm, by fitting noise. The last stored study runs `sn.compare`, and gives the held-out error of
# the default curves as a ratio to that of straight lines. Above 1, the curves did harm. `se` is the ratio's standard
# error, and `worst` is the largest ratio among the simulated fields.

# %%
heldout = sn.sample("results/heldout").set_index(["field", "shape"])
linear = heldout.loc[["simulated: auto-normal", "simulated: smooth linear"]]
assert (linear.ratio < 1.02).all() and (heldout.ratio < 1.05).all()
heldout.round(3).astype(object).fillna("")

# %% [markdown]
# Where the truth is linear, the curves cost next to nothing on average, because the default mostly fits lines there.
# The `exp` rows are the exponentials of those fields. Their long tails are harder, and a single small field can lose
# much more than the average. The last rows are real: two of scikit-image's photographs and the bundled samples. On the
# brick wall the curves gain clearly. On the others they change little.
#
# ## Exercises
#
# 1. By Theorem 2, how many times as many sites does it take to halve the width of a band? Compare with the stored widths of the
#    robust band on Example 1.
# 2. Run `sn.linearity_test` on a 10 x 10 corner of a field. What do you get?
#
# **Answers.** (1) With $h$ shrinking as $N^{-1/5}$, the width goes as $(Nh)^{-1/2} = N^{-2/5}$, so it takes $2^{5/2}$,
# nearly six times as many. The robust band narrows at about that rate. (2) No p-value, and the reason: there are too
# few sites for the blocks' signs to show what chance can do.

# %%
widths = growing[growing.band == "robust"]
rate = np.polyfit(np.log((widths.side - 1) ** 2), np.log(widths.width), 1)[0]
print(f"The robust band's width goes as N to the power {rate:.2f}.")
assert abs(rate + 0.4) < 0.05

tiny = sn.linearity_test(sn.fit(fields["Example 2, 61 x 61"][0][:10, :10]))
assert tiny.pvalue is None
tiny

# %% [markdown]
# ## What you have learnt
#
# The error of a curve is nearly normal, with a bias of the same order as its noise. The paper's bootstrap removes much
# of the bias, but its band is too narrow. The robust band covers 95% on average along a curve, but not at a kink. Use a
# simultaneous band to scan a curve, a test to ask about its shape, and the effect to decide whether you care. All of
# this assumes a stationary field: no band allows for a trend, or for a neighbour that you left out.
#
# Next, [5. Example 1](05_unilateral_example.ipynb) repeats the paper's first simulation.
#
# **Sources.** Lu, Lundervold, Tjøstheim and Yao (2007), section 3. The robust band and the shape tests are this
# project's. In its repository, `tests/studies/` makes the stored tables, and `make studies` repeats them.
