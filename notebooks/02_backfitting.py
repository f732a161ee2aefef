# ---
# jupyter:
#   kernelspec:
#     display_name: Python 3
#     language: python
#     name: python3
# ---

# %% [markdown]
# # 2. Backfitting
#
# **Neighbours resemble each other. How can each be given its own curve, without counting anything twice?**
#
# We build the paper's estimator in plain NumPy, check it against `sn.fit`, and then improve on it. You need the sites
# and curves of [1. The idea](01_the_idea.ipynb). Two sections can wait for a second reading: "The restricted version",
# and "The ridge form", which uses eigenvectors and ridge regression.

# %% tags=["parameters"]
side = 41  # of the simulated field, in cells
h = 0.4  # the bandwidth
seed = 1

# %%
import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import seaborn as sns
from ipywidgets import IntSlider
from scipy.ndimage import gaussian_filter

import spatialnb as sn
from spatialnb.display import COLOURS, sliders, use_style

use_style()
rng = np.random.default_rng(seed)

# %% [markdown]
# We simulate Example 1, because its true curves are known: a sine of the north neighbour, a cosine of the west one, and
# nothing from the north-west. `y` holds the $N$ responses, and row `x[j]` the values of neighbour $j$.

# %%
field = sn.simulate.unilateral((side, side), seed=rng)
y = field[1:, 1:].ravel()
x = np.array([field[:-1, 1:].ravel(), field[1:, :-1].ravel(), field[:-1, :-1].ravel()])
d, N = x.shape
names, rules = ["north", "west", "north-west"], [np.sin, np.cos, np.zeros_like]

# %% [markdown]
# ## One neighbour: kernel regression
#
# What is the mean of $Y$ when the north neighbour equals 1? No site has exactly that value, so take a weighted mean in
# which sites count for more the nearer they are to it. The weights come from a *kernel* $K_h$: here the normal density,
# whose standard deviation $h$ is the *bandwidth*. Repeat at every value $t$, and you have a curve. With $x_{ji}$ for
# neighbour $j$ of site $i$,
#
# $$\hat f_j(t) = \frac1N \sum_i K_h(t - x_{ji}), \qquad
#   \hat m_j(t) = \frac{1}{N \hat f_j(t)} \sum_i K_h(t - x_{ji})\, Y_i. \tag{2.9}$$
#
# The mean weight $\hat f_j$ is a smooth histogram of the neighbour, its *density*. The curve $\hat m_j$ is the *kernel
# regression* of $Y$ on that neighbour alone. Despite the symbol, it is not yet our estimate of $m_j$.
#
# We keep every function as its values on a grid of 101 points, so an integral is a sum with weights `dt`. Each site's
# kernel is scaled to have area 1 within the grid.

# %%
grid = np.linspace(x.min(axis=1), x.max(axis=1), 101).T  # (neighbour, grid point)
dt = np.gradient(grid, axis=1)
dt[:, [0, -1]] /= 2  # the trapezoid rule

K = np.exp(-0.5 * ((grid[:, :, None] - x[:, None, :]) / h) ** 2)  # (neighbour, grid point, site)
K /= (dt[:, :, None] * K).sum(axis=1, keepdims=True)

f = K.mean(axis=2)
alone = K @ y / (N * f)

# %%
at = np.abs(grid[0] - 1).argmin()
sites = pd.DataFrame({"north": x[0], "Y": y, "weight": K[0, at]})
figure, ax = plt.subplots(figsize=(7.5, 3.6), layout="constrained")
sns.scatterplot(sites, x="north", y="Y", hue="weight", palette="blend:#ddd,#111", s=10, linewidth=0, legend=False)
ax.plot(grid[0], alone[0], color=COLOURS["paper"], linewidth=2, label="kernel regression")
ax.plot(grid[0, at], alone[0, at], "o", color=COLOURS["paper"], mec="white", ms=10, label="weighted mean at 1")
ax.set(xlabel="north neighbour's value", title="Darker sites count for more in the mean at 1 (simulated)")
ax.legend(loc="upper left")
plt.show()

# %% [markdown]
# The sine shows through the noise. The far ends rest on a handful of sites, and wander.
#
# ## One at a time counts twice
#
# Why not do that for each neighbour, subtract the mean of $Y$, and call the results the curves?


# %%
def compare_curves(curves, colours, title, at=grid):
    """A panel for each neighbour, with each named set of curves and the truth."""
    truth = np.array([rule(t) - rule(values).mean() for rule, t, values in zip(rules, at, x, strict=True)])
    columns = {name: values.ravel() for name, values in (curves | {"truth": truth}).items()}
    frame = pd.DataFrame(columns | {"neighbour": np.repeat(names, at.shape[1]), "x": at.ravel()})
    frame = frame[frame.x.between(-2.5, 3)].melt(["neighbour", "x"], var_name="curve")
    panels = sns.relplot(
        frame,
        x="x",
        y="value",
        col="neighbour",
        hue="curve",
        style="curve",
        palette=[*(COLOURS.get(role, role) for role in colours), COLOURS["truth"]],
        dashes=[*[(1, 1), (5, 1, 1, 1)][: len(curves) - 1], "", (4, 2)],
        kind="line",
        height=2.7,
        aspect=1,
    )
    panels.set_titles("{col_name}").set_axis_labels("neighbour's value", "added to the prediction")
    panels.legend.set_title(None)
    panels.figure.suptitle(title, y=1.04)
    plt.show()


compare_curves({"one at a time": alone - y.mean()}, ["line"], "The north-west gets unearned credit (simulated)")

# %% [markdown]
# The north-west cell is not in the rule, yet it gets a hump. It helped to make the north and west cells, so it carries
# news of them, and their effect is counted again under its name.
#
# That is a mild case. In a photograph each neighbour alone is nearly a copy of the cell. Each one-at-a-time slope is
# then near 1, and the sum of the rook's four reacts nearly four times too strongly. Here are the slopes of straight
# lines on the brick wall. A neighbour is given by its offset in rows and columns, so `(-1, 0)` is north.

# %%
brick = sn.sample("brick")
rook = [(-1, 0), (0, -1), (1, 0), (0, 1)]
singly = [sn.fit(brick, neighbourhood=[offset]).slopes[0] for offset in rook]
together = sn.fit(brick)
slopes = pd.DataFrame([singly, together.slopes], index=["one at a time", "together"], columns=together.labels)
slopes["sum"] = slopes.sum(axis=1)
assert slopes["sum"]["one at a time"] > 3.5 and abs(slopes["sum"]["together"] - 1) < 0.1
slopes.round(2)

# %% [markdown]
# ## Subtract what the others explain
#
# For straight lines the cure is multiple regression, the row marked "together". For curves, take the additive model
# $Y = m_0 + m_1(x_1) + \cdots + m_d(x_d) + \text{error}$ and average both sides over the sites with a given $x_j$. The
# error averages to zero, which leaves
#
# $$m_j(x_j) = \mathrm{E}(Y \mid x_j) - m_0 - \sum_{\ell \ne j} \mathrm{E}\{m_\ell(x_\ell) \mid x_j\}. \tag{2.3}$$
#
# In words: **a curve is the one-at-a-time curve, less what the other curves add on average at that value.** The last
# term is the double counting. It vanishes if the neighbours are independent, because each curve has mean zero.
#
# The paper reaches the same place by least squares. Imagine the kernel regression $\hat m$ and the density $\hat f$ of
# all $d$ neighbours at once, and ask for the additive function nearest to $\hat m$ where the data are. It minimises
#
# $$\int \{\hat m(x_1, \ldots, x_d) - m_0 - m_1(x_1) - \cdots - m_d(x_d)\}^2\, \hat f(x_1, \ldots, x_d)\, dx_1 \cdots dx_d.
#   \tag{2.8}$$
#
# That looks like the curse of dimensionality again. But minimise over one curve at a time, and most of the variables
# integrate away, because each kernel has area 1. What remains is (2.3) with estimates put in:
#
# $$m_0 = \bar Y, \text{ the mean response}, \tag{2.10}$$
#
# $$m_j(t) = \hat m_j(t) - m_0 - \sum_{\ell \ne j} \int m_\ell(s)\, \frac{\hat f_{j\ell}(t, s)}{\hat f_j(t)}\, ds. \tag{2.11}$$
#
# Here $\hat f_{j\ell}(t, s) = \frac1N \sum_i K_h(t - x_{ji}) K_h(s - x_{\ell i})$ is the density of a *pair* of
# neighbours. The ratio says where neighbour $\ell$ tends to lie when neighbour $j$ equals $t$. Nothing is smoothed in
# more than two dimensions, however many neighbours there are. (The paper writes the solution as $\tilde m_j$. Our code
# writes `k` for $\ell$.)
#
# Each curve needs the others, so go round in a circle. Start from zero. Update each curve in turn by (2.11), always
# using the newest version of the rest. One round is a *sweep*, the paper's (2.12). Repeating it is *backfitting*.

# %%
pairs = K[:, None] @ K.mT / N  # pairs[j, k] is the density of neighbours j and k, on a 101 x 101 grid
given = pairs / f[:, None, :, None] * dt[:, None, :]  # given[j, k] @ m[k] is the integral in (2.11)


def backfit(start, given, sweeps=20):
    """The curves after 0, 1, 2, ... sweeps."""
    m = np.zeros_like(start)
    history = [m.copy()]
    for _ in range(sweeps):
        for j in range(d):
            m[j] = start[j] - sum(given[j, k] @ m[k] for k in range(d) if k != j)  # (2.12)
        history.append(m.copy())
    return np.array(history)


history = backfit(alone - y.mean(), given)
m = history[-1]
compare_curves(
    {"one at a time": alone - y.mean(), "backfitted": m}, ["line", "paper"], "Backfitting removes the hump (simulated)"
)

# %% [markdown]
# That is the whole of the paper's estimator. The north-west curve is now close to flat. The sine and the cosine are a
# little too shallow, and we return to that below.
#
# Two checks. The package should give the same curves after every sweep. (It centres them on the sites, and the paper on
# $\hat f_j$, so we shift ours to match.) And on three neighbours we can afford to work out (2.8) itself, to see that
# disturbing the curves makes it worse.


# %%
def at_sites(curves):
    return np.array([np.interp(x[j], grid[j], curves[j]) for j in range(d)])


fit = sn.fit(field, neighbourhood="unilateral", estimator="local-constant", bandwidth=h)
shifted = np.array([curves - at_sites(curves).mean(axis=1, keepdims=True) for curves in history])
gap = max(np.abs(fit.components(grid) - shifted[-1]).max(), np.abs(fit.sweeps(grid, count=20) - shifted).max())
print(f"largest gap to the package: {gap:.4f}")
assert gap < 0.005 and np.isclose(fit.intercept, y.mean())

f_all = np.array([(row * K[1]) @ K[2].T for row in K[0]]) / N  # on a 101 x 101 x 101 grid
m_all = np.array([(row * y * K[1]) @ K[2].T for row in K[0]]) / (N * f_all)
mass = f_all * np.einsum("a,b,c->abc", *dt)


def criterion(m):
    return np.sum((m_all - y.mean() - m[0][:, None, None] - m[1][:, None] - m[2]) ** 2 * mass)


disturbed = min(criterion(m + 0.01 * np.sin(grid + rng.uniform(0, 7, (d, 1)))) for _ in range(50))
print(f"(2.8) one at a time: {criterion(alone - y.mean()):.5f}")
print(f"(2.8) backfitted: {criterion(m):.5f}; the best of 50 small disturbances: {disturbed:.5f}")
assert criterion(m) < disturbed

# %% [markdown]
# ## Watching the sweeps
#
# There is more to see where neighbours are very alike, so go back to the brick wall. North is updated first, while the
# other curves are still zero. Before you drag the slider, guess: will it keep the credit that it takes in the first
# sweep?

# %%
on_brick = together.refit(estimator="local-constant", bandwidth=0.25 * brick.std())
grey = np.linspace(*np.quantile(brick, [0.001, 0.999]), 100)
stages, limit = on_brick.sweeps(grey, count=30), on_brick.components(grey)


def draw(sweeps):
    figure, axes = plt.subplots(1, 4, figsize=(9.5, 2.9), sharey=True, layout="constrained")
    for j, ax in enumerate(axes):
        ax.plot(grey, limit[j], ":", color=COLOURS["truth"], label="in the end")
        ax.plot(grey, stages[sweeps, j], color=COLOURS["paper"], linewidth=2, label="now")
        ax.set(title=on_brick.labels[j], xlabel="neighbour's grey level", ylim=(stages.min() - 5, stages.max() + 5))
    axes[0].set_ylabel("added to the prediction")
    axes[-1].legend(loc="upper left")
    figure.suptitle(f"The brick's curves after sweep {sweeps}")
    return figure


sliders(draw, sweeps=IntSlider(1, min=0, max=30))

# %% [markdown]
# North takes nearly everything, then hands much of it back a little at a time. The order of the updates matters on the
# way, but not in the end.
#
# The paper's **Theorem 1** says how fast the end comes. Measure the *distance* still to go as the square root of
# $\sum_j \int (\text{curve now} - \text{curve in the end})^2 \hat f_j$. In a large enough field, the distance after $r$
# sweeps is at most a constant times $\rho^r$, for some *rate* $\rho$ below 1. On a logarithmic axis that is a straight
# line. The theorem does not say what $\rho$ is, so we measure it. We blur a field of independent noise more and more,
# which makes the neighbours more alike. Each time we scale it to variance 1, and fit two neighbours: north and west.


# %%
def distances(fit, count):
    t = np.linspace(*fit.ranges.T, 101).T
    squares = (fit.sweeps(t, count=count) - fit.components(t)) ** 2
    return np.sqrt(np.trapezoid(squares * fit.density(t), t).sum(axis=1))


paths, rates = [], []
for blur in [0.5, 0.7, 0.85, 1, 1.5, 2, 3]:
    smooth = gaussian_filter(rng.normal(size=(300, 300)), blur, mode="wrap")
    smooth /= smooth.std()
    c = np.corrcoef(smooth[:-1, 1:].ravel(), smooth[1:, :-1].ravel())[0, 1]
    left = distances(sn.fit(smooth, neighbourhood=rook[:2], estimator="local-constant", bandwidth=h), 20)
    rates.append({"correlation": c, "rate": left[4] / left[3]})
    if blur in (0.7, 1, 1.5, 3):
        paths.append(pd.DataFrame({"sweep": range(21), "distance": left, "correlation": f"{c:.2f}"}))
rates = pd.DataFrame(rates)
assert np.allclose(rates.rate, (rates.correlation / (1 + h**2)) ** 2, atol=0.02)

figure, axes = plt.subplots(1, 2, figsize=(9.5, 3.4), layout="constrained")
sns.lineplot(pd.concat(paths), x="sweep", y="distance", hue="correlation", palette="flare", marker="o", ax=axes[0])
axes[0].set(yscale="log", ylim=(1e-10, 3), xticks=range(0, 21, 5), title="A steady factor per sweep (simulated)")
sns.move_legend(axes[0], "upper left", bbox_to_anchor=(1, 1))
c = np.linspace(0, 1, 50)
axes[1].plot(c, (c / (1 + h**2)) ** 2, "--", color=COLOURS["truth"], label="$c^2 / (1 + h^2)^2$")
sns.scatterplot(rates, x="correlation", y="rate", color=COLOURS["paper"], s=50, label="measured", ax=axes[1])
axes[1].set(
    xlabel="correlation $c$ of the neighbours", ylabel=r"rate $\rho$", title="Similar neighbours are slow (simulated)"
)
plt.show()

# %% [markdown]
# The lines are straight, as promised, and the rate has a simple reason. Suppose the north curve has too much slope. The
# west curve, fitted next, takes on $c$ times that error, where $c$ is the correlation of the two neighbours. North then
# gets $c$ times that back, so a sweep multiplies the error by $c^2$. The kernel blurs each neighbour, raising its
# variance from 1 to $1 + h^2$, and so the correlation that counts is $c / (1 + h^2)$. This formula is for two Gaussian
# neighbours. The moral is general: **the more alike the neighbours, the harder it is to share out the credit.**
#
# ## The restricted version
#
# Strictly, Theorem 1 is about a variant. Equation (2.11) divides by $\hat f_j$, which is close to zero in the tails,
# and a proof cannot live with that. So the paper keeps to a range where data are plentiful. Back on Example 1, we take
# $-1.5$ to $2$ for every neighbour. The densities are cut off outside, and divided by the count of sites inside:
#
# $$\hat p_j(t) = \frac{\sum_i K_h(t - x_{ji})}{\#\{i : x_{ji} \text{ inside}\}}, \qquad
#   \hat p_{j\ell}(t, s) = \frac{\sum_i K_h(t - x_{ji}) K_h(s - x_{\ell i})}{\#\{i : x_{ji} \text{ and } x_{\ell i} \text{ inside}\}}.
#   \tag{3.4, 3.5}$$
#
# After the cut, a pair's density no longer integrates to the single one, and the curves would not keep mean zero. So
# each term has its own mean taken off. With $m_{0,j}$ the mean of $\hat m_j$ under $\hat p_j$, and integrals over the
# inside only,
#
# $$m_j(t) = \hat m_j(t) - m_{0,j} - \sum_{\ell \ne j} \int m_\ell(s)
#   \left\{\frac{\hat p_{j\ell}(t, s)}{\hat p_j(t)} - \frac{\int \hat p_{j\ell}(t', s)\, dt'}{\int \hat p_j(t')\, dt'}\right\} ds.
#   \tag{3.6}$$
#
# Our `backfit` can solve this too. The paper's sweep for it, (3.7), **has a misprint**: a plus sign stands before the
# sum over the curves not yet updated, $\ell > j$, where (3.6) needs a minus. We try both signs.

# %%
low, high = -1.5, 2.0
inner = np.tile(np.linspace(low, high, 101), (d, 1))
ds = np.r_[0.5, np.ones(99), 0.5] * (high - low) / 100
inside = ((low <= x) & (x <= high)).astype(float)
kernels = np.exp(-0.5 * ((inner[:, :, None] - x[:, None, :]) / h) ** 2) / (h * np.sqrt(2 * np.pi))

start, cut = np.zeros((d, 101)), np.zeros((d, d, 101, 101))
for j in range(d):
    p = kernels[j].sum(axis=1) / inside[j].sum()  # (3.4)
    start[j] = kernels[j] @ y / kernels[j].sum(axis=1)
    start[j] -= ds @ (start[j] * p) / (ds @ p)  # less m_0j
    for k in range(d):
        p_pair = kernels[j] @ kernels[k].T / (inside[j] @ inside[k])  # (3.5)
        cut[j, k] = (p_pair / p[:, None] - ds @ p_pair / (ds @ p)) * ds  # the braces of (3.6)

as_printed = cut.copy()
as_printed[np.triu_indices(d, 1)] *= -1  # the terms with k > j
restricted, misprinted = backfit(start, cut)[-1], backfit(start, as_printed)[-1]


def misfit(m):
    """The largest difference between the two sides of (3.6)."""
    return max(np.abs(start[j] - sum(cut[j, k] @ m[k] for k in range(d) if k != j) - m[j]).max() for j in range(d))


print(f"(3.6) fails by {misfit(restricted):.6f} with the minus sign, and by {misfit(misprinted):.6f} as printed")
assert misfit(restricted) < 1e-10 and misfit(misprinted) > 0.01

# %% [markdown]
# Only the minus sign solves (3.6). The package offers a simpler relative: `domain=` drops each site that has any
# neighbour outside the range, and fits the rest as usual. The versions centre their curves on different sites, so we
# shift each to the level of the truth and compare shapes.

# %%
dropped = sn.fit(field, neighbourhood="unilateral", estimator="local-constant", bandwidth=h, domain=(low, high))
assert dropped.n_sites == inside.all(axis=0).sum()
print(f"domain= keeps {dropped.n_sites:,} of {N:,} sites")

level = np.array([[rule(inner[0]).mean() - rule(values).mean()] for rule, values in zip(rules, x, strict=True)])
versions = {"unrestricted": fit.components(inner), "domain=": dropped.components(inner), "(3.6)": restricted}
versions = {name: curves - curves.mean(axis=1, keepdims=True) + level for name, curves in versions.items()}
apart = np.abs(versions["(3.6)"] - versions["unrestricted"]).max(axis=1)
assert apart[:2].max() < 0.05 < apart[2]
compare_curves(versions, ["line", "purple", "paper"], "Two ways to keep to a range (simulated)", at=inner)

# %% [markdown]
# For north and west, the curves of (3.6) lie on top of the unrestricted ones, because its kernels still reach the sites
# outside. But a little of the north-west's hump is back. The one-at-a-time curve $\hat m_j$ holds the other neighbours'
# effects over all their values, and (3.6) subtracts only what it learns of them inside the range. The paper's condition
# (C5) asks that the cut densities agree with each other, and our plain range does not quite meet it.
#
# `domain=` drops whole sites, so it has no such mismatch. It pays with fewer sites, and with curves that flatten at the
# ends, where the kernel finds data on one side only. Use it when values outside a range are not to be trusted, such as
# saturated pixels. Otherwise there is no need to restrict.
#
# ## Three estimators, one solve
#
# A weighted mean fits a constant near each value, so the paper's estimator is called *local constant*. It has two
# *biases*, errors that more data would not remove, both proportional to $h^2$. It rounds off peaks. And it flattens
# slopes, since more of the weight comes from the side where data are denser. Here are two remedies.
#
# - *Local linear* fits a weighted straight line near each value, and reports its height there. Slopes are now right,
#   but peaks are still rounded off.
# - *The default* (`"corrected"`) averages the heights of all the nearby local lines, each extended to the value in
#   question. A line fitted at a peak lies too low there, while lines fitted to either side overshoot it. The two
#   errors of size $h^2$ cancel.
#
# On a large field the noise averages out, so the error that we see is mostly bias.

# %%
large = sn.fit(sn.simulate.unilateral((400, 400), seed=rng), neighbourhood="unilateral")
estimators = {"the paper's": "local-constant", "local linear": "local-linear", "the default": "corrected"}
t = np.linspace(-2.5, 3, 100)
errors = {
    label: large.refit(estimator=name, bandwidth=h).components(t)[1] - np.cos(t) for label, name in estimators.items()
}
errors = pd.DataFrame(errors, index=t)
errors -= np.average(errors, weights=large.density(t)[1], axis=0)  # the true curve, too, has mean zero over the sites
middle = errors.loc[-1.5:2].abs().max()
assert 2 * middle["the default"] < middle["local linear"] < middle["the paper's"] / 1.5

ax = sns.lineplot(
    errors, palette=[COLOURS[role] for role in ("paper", "other", "estimate")], dashes=[(1, 1), (5, 1, 1, 1), ""]
)
ax.axhline(0, linestyle="--", color=COLOURS["truth"], linewidth=1)
ax.set(
    xlabel="west neighbour's value", ylabel="estimate less truth", title="Error in the cosine (simulated, 400 x 400)"
)
plt.show()

# %% [markdown]
# The paper's estimator and local linear are too low at the cosine's peak, at 0, and too high towards its troughs. The
# default has little bias where most of the data lie. More is left in the tails, where it widens its kernel on purpose,
# to keep the noise down.
#
# ### The ridge form
#
# The package computes all three in the same way, and without sweeps. Let $S_j$ be the $N \times N$ matrix that does two
# things to a vector of responses. It makes the local fits on neighbour $j$, constants or lines. Then it averages them
# back onto the sites: each site gets a mean of the fits near its own value, weighted by the same kernel. Put the
# definition of $\hat f_{j\ell}$ into (2.11), average both sides onto the sites, and it says
#
# $$g_j = S_j \Big(Y - \bar Y - \sum_{\ell \ne j} g_\ell\Big),$$
#
# where $g_j$ is neighbour $j$'s local fits averaged onto the sites. The bracket is the *partial residual*: what the
# other neighbours leave unexplained. Now $S_j$ is symmetric, so any vector splits into its eigenvectors, and $S_j$ just
# multiplies each by its eigenvalue $\lambda$. Here they are for the north neighbour.


# %%
def smoother(j, degree):
    """The matrix from responses to the local fits' heights on the grid, and S less its constant."""
    terms = (x[j] - grid[j, :, None])[..., None] ** np.arange(degree + 1)  # (grid point, site, term)
    weighted = K[j, :, :, None] * terms
    coefficients = np.linalg.solve(weighted.mT @ terms, weighted.mT)  # weighted least squares at each grid point
    return coefficients[:, 0], np.einsum("g,gst,gtr->sr", dt[j], weighted, coefficients, optimize=True) - 1 / N


def basis(j, degree):
    heights, S = smoother(j, degree)
    values, vectors = np.linalg.eigh(S)
    return heights, values[values > 1e-6][::-1], vectors[:, values > 1e-6][:, ::-1]


bases = {degree: [basis(j, degree) for j in range(d)] for degree in (0, 1)}

figure, axes = plt.subplots(1, 2, figsize=(9.5, 3.1), layout="constrained")
for degree, label, role, marker in [(0, "local constant", "paper", "o"), (1, "local linear", "other", "s")]:
    values = bases[degree][0][1]
    sns.lineplot(x=1 + np.arange(len(values)), y=values, color=COLOURS[role], marker=marker, label=label, ax=axes[0])
axes[0].set(xlabel="eigenvector", ylabel=r"eigenvalue $\lambda$", title=f"Of {N:,} directions, few survive (simulated)")
vectors = pd.DataFrame(bases[1][0][2][:, :3], index=x[0], columns=["first", "second", "third"])
sns.lineplot(vectors[(x[0] > -2.5) & (x[0] < 3)], palette="crest", ax=axes[1])
axes[1].set(xlabel="north neighbour's value", ylabel="eigenvector", title="The first are smooth shapes (local linear)")
plt.show()

# %% [markdown]
# We took the constant out of $S_j$, since $m_0$ looks after it. Of the rest, smooth shapes pass almost whole,
# and wiggly ones are wiped out. Local linear passes the straight line untouched, with
# $\lambda = 1$. Local constant shrinks even that, which is the flattened slope again.
#
# Ridge regression shrinks in just this way: a penalty $q$ on the squared coefficient of a unit vector multiplies that
# coefficient by $1 / (1 + q)$. So give each eigenvector the penalty $q = 1/\lambda - 1$, put those of all the neighbours
# side by side, and solve one ridge regression. Its equations are the backfitting equations.


# %%
def ridge(bases):
    """The kernel regressions of the partial residuals, on the grid, and the ridge fit g, at the sites."""
    heights, values, vectors = zip(*bases, strict=True)
    X, penalty = np.hstack(vectors), 1 / np.concatenate(values) - 1
    beta = np.linalg.solve(X.T @ X + np.diag(penalty), X.T @ (y - y.mean()))
    parts = np.split(beta, np.cumsum([len(each) for each in values])[:-1])
    g = np.array([vectors[j] @ parts[j] for j in range(d)])
    partial = y - y.mean() - g.sum(axis=0) + g
    return np.array([heights[j] @ partial[j] for j in range(d)]), g


print("unknowns in the local linear solve:", sum(len(values) for _, values, _ in bases[1]))
constant, _ = ridge(bases[0])
linear, g = ridge(bases[1])

# %% [markdown]
# That gives all three estimators. They differ in just two choices: constants or lines, and what is read out at the end.
#
# | `estimator=` | Local fit | The curve is |
# |---|---|---|
# | `"local-constant"`, the paper's | a constant | the local fit to the partial residual |
# | `"local-linear"` | a line | the same |
# | `"corrected"`, the default | a line | the ridge fit $g_j$ itself |
#
# Now set ours beside the package's.


# %%
def typical_gap(ours, estimator):
    """The root mean square difference from the package, over the sites. Curves are compared up to a constant."""
    return np.std(ours - fit.refit(estimator=estimator, bandwidth=h).components(x), axis=1).max()


gaps = {
    "the paper's": typical_gap(at_sites(constant), "local-constant"),
    "local linear": typical_gap(at_sites(linear), "local-linear"),
    "the default": typical_gap(g, "corrected"),
}
assert np.abs(constant - m).max() < 1e-4  # one solve lands where the sweeps did
assert gaps["the paper's"] < 0.001 and gaps["local linear"] < 0.001 and gaps["the default"] < 0.05
pd.Series(gaps, name="typical gap to the package").round(4).to_frame()

# %% [markdown]
# The default's gap is the largest because the package adds two safeguards to it. It widens the kernel where data are
# scarce, and it lets the curve go on straight in a long tail.
#
# The package never builds an $N \times N$ matrix. It first sums the sites into tables of fixed size, as
# [10. Speed and scale](10_speed_and_scale.ipynb) explains.
#
# ## Exercises
#
# 1. Shuffle the north-west neighbour among the sites, so that it is independent of everything. What happens to its
#    one-at-a-time curve?
# 2. Local linear does not flatten slopes. On the smoothest field above, will its sweeps be faster or slower than the
#    paper's? Guess a formula for the rate.
#
# **Answers.** (1) The hump goes and only noise is left, since the last term of (2.3) is now zero. (2) Slower. An error
# in the slope passes between the neighbours undamped, so the rate is $c^2$. The less biased estimator needs more sweeps,
# which is a good reason to solve directly.

# %%
shuffled = K[2][:, rng.permutation(N)] @ y / (N * f[2])
before, after = (np.sqrt((curve - y.mean()) ** 2 * f[2] @ dt[2]) for curve in (alone[2], shuffled))
print(f"typical size of the north-west curve: {before:.2f}, and {after:.2f} after shuffling")
assert after < before / 2

left = distances(sn.fit(smooth, neighbourhood=rook[:2], estimator="local-linear", bandwidth=h), 4)
c, slowest = rates.iloc[-1]
print(f"rates: the paper's {slowest:.3f}, local linear {left[4] / left[3]:.3f}; c squared is {c**2:.3f}")
assert abs(left[4] / left[3] - c**2) < 0.02

# %% [markdown]
# ## What you have learnt
#
# A kernel regression is a moving weighted mean. Used on one neighbour at a time, it counts shared information again and
# again. Backfitting subtracts what the other curves explain, and needs only the densities of pairs. Each sweep cuts the
# distance still to go by a steady factor, and by less when neighbours are alike. One small ridge regression goes
# straight to the end.
#
# All along, $h$ was simply given. [3. Bandwidth](03_bandwidth.ipynb) chooses it.
#
# **Sources.** The paper, sections 2.1, 2.2 and 3.2. This form of backfitting, known as *smooth backfitting*, is due to
# Mammen and co-authors, as cited in the paper (its reference 15). The default estimator and the ridge form are not in
# the paper. The photograph is scikit-image's `brick` (CC0).
