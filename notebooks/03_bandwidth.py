# ---
# jupyter:
#   kernelspec:
#     display_name: Python 3
#     language: python
#     name: python3
# ---

# %% [markdown]
# # 3. Bandwidth and neighbourhood
#
# **How smooth should the curves be, and which neighbours belong?**
#
# These are the two choices behind every fit. A poor bandwidth blurs a bend or invents wiggles. A poor neighbourhood can
# do worse, and show a convincing bend where the rule is linear. You need the kernel regression and the three estimators
# of [2. Backfitting](02_backfitting.ipynb).

# %% tags=["parameters"]
replicates = 200  # simulated fields in each experiment
seed = 1

# %%
import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import seaborn as sns
from ipywidgets import FloatLogSlider
from scipy.signal import lfilter
from tqdm.auto import tqdm

import spatialnb as sn
from spatialnb.display import COLOURS, plot_curves, plot_field, sliders, use_style

use_style()
rng = np.random.default_rng(seed)

# %% [markdown]
# ## Too rough, about right, too stiff
#
# The bandwidth $h$ is the standard deviation of the kernel $K_h$. It is measured in the field's *values*, such as grey
# levels, and not in cells: it says how different two values of a neighbour may be and still be averaged together.
#
# We start with the paper's estimator on Example 1, at the paper's size of $N = 24 \times 28$ sites. The true curves are
# a sine, a cosine and zero. Before you drag the slider, guess: is there one $h$ that suits all three?

# %%
shape, rules = (25, 29), [np.sin, np.cos, np.zeros_like]
x = np.linspace(-2, 3, 101)  # where curves are judged; most of the values lie here


def centred(curves):
    """Only the shape of a curve matters, so estimate and truth both get mean zero over x."""
    return curves - curves.mean(axis=-1, keepdims=True)


def paper_curves(fit, h):
    return centred(fit.refit(estimator="local-constant", bandwidth=h).components(x))


truth = centred(np.array([rule(x) for rule in rules]))
field = sn.simulate.unilateral(shape, seed=seed)
fit = sn.fit(field, neighbourhood="unilateral")


def draw(bandwidth):
    figure, axes = plt.subplots(1, 3, figsize=(9.5, 2.9), sharey=True, layout="constrained")
    for ax, label, curve, true in zip(axes, fit.labels, paper_curves(fit, bandwidth), truth, strict=True):
        ax.plot(x, curve, color=COLOURS["paper"], label="the paper's estimator")
        ax.plot(x, true, "--", color=COLOURS["truth"], label="truth")
        ax.set(title=label, xlabel="neighbour's value", ylim=(-1.8, 1.8))
    axes[0].set_ylabel("added to the prediction")
    axes[-1].legend(loc="upper center")
    figure.suptitle(f"Example 1 (simulated) with h = {bandwidth:.2f}")
    return figure


sliders(draw, bandwidth=FloatLogSlider(0.1, min=-1.3, max=0.5, step=0.05))

# %% [markdown]
# At $h = 0.1$ the curves chase the noise, and even the flat one grows bumps. One field cannot tell us which errors are
# luck and which are built in. So fit many, and lay the north curves of the first 30 on top of each other.

# %%
fields = [sn.simulate.unilateral(shape, seed=rng) for _ in range(replicates)]
regimes = {"too rough": 0.08, "about right": 0.3, "too stiff": 1.2}
widths = np.geomspace(0.05, 3.2, 13)

north, squared = [], []
for each in tqdm(fields, leave=False):
    default = sn.fit(each, neighbourhood="unilateral")
    north.append([paper_curves(default, h)[0] for h in regimes.values()])
    squared.append([np.mean((paper_curves(default, h) - truth) ** 2, axis=1) for h in widths])
north, squared = np.array(north), np.array(squared)  # (field, regime, x) and (field, bandwidth, neighbour)

variance = north.var(axis=0, ddof=1).mean(axis=1)
bias2 = ((north.mean(axis=0) - truth[0]) ** 2).mean(axis=1)
assert variance.argmax() == 0 and bias2.argmax() == 2 and (variance + bias2).argmin() == 1

figure, axes = plt.subplots(1, 3, figsize=(9.5, 3.1), sharey=True, layout="constrained")
for k, (ax, (name, h)) in enumerate(zip(axes, regimes.items(), strict=True)):
    ax.plot(x, north[:30, k].T, color=COLOURS["paper"], alpha=0.3, linewidth=0.8)
    ax.plot(x, truth[0], "--", color=COLOURS["truth"])
    ax.text(0.97, 0.04, f"squared bias {bias2[k]:.3f}\nvariance {variance[k]:.3f}", ha="right", transform=ax.transAxes)
    ax.set(title=f"{name}: h = {h}", xlabel="north neighbour's value", ylim=(-2, 1.6))
axes[0].set_ylabel("added to the prediction")
figure.suptitle("The north curves of simulated fields, and the truth (dashed)")
plt.show()

# %% [markdown]
# On the left the curves are right on average but disagree with each other: that is *variance*. On the right they agree,
# and are all wrong in the same way: that is *bias*. The mean squared error is the variance plus the squared bias, and
# it is least in between. Beware of the right-hand case. A smooth, steady curve looks trustworthy.
#
# ## Let the data choose
#
# With real data there is no dashed line. Nor can we choose the $h$ that fits the sites best, since a narrow kernel
# predicts each site partly from itself. The paper uses *leave-one-out cross-validation*. Leave site $i$ out, fit the
# rest, and predict $Y_i$ from its neighbours $x_{1i}, \ldots, x_{di}$. Do that for every site, and choose the $h$ that
# minimises
#
# $$\frac1N \sum_i \{Y_i - m_0^{(-i)} - m_1^{(-i)}(x_{1i}) - \cdots - m_d^{(-i)}(x_{di})\}^2, \tag{2.13}$$
#
# where $(-i)$ marks the fit without site $i$. `sn.cross_validate` gets there without $N$ refits. On a small field we can
# check it by doing them all.

# %%
small = field[:12, :12]
y = small[1:, 1:].ravel()
table = np.column_stack([small[:-1, 1:].ravel(), small[1:, :-1].ravel(), small[:-1, :-1].ravel()])

misses = []
for i in range(len(y)):
    rest = sn.fit_additive(np.delete(table, i, axis=0), np.delete(y, i), estimator="local-constant", bandwidth=0.4)
    misses.append(y[i] - rest.predict(table[[i]])[0])

literal, (quick,) = np.mean(np.square(misses)), sn.cross_validate(small, [0.4], neighbourhood="unilateral")
print(f"{len(y)} refits: {literal:.4f}; sn.cross_validate: {quick:.4f}")
assert np.isclose(literal, quick, rtol=1e-3)

# %% [markdown]
# Now the whole criterion, on the slider's field. Because this is a simulation, we can also draw what it tries to
# estimate: the error of each fit on a large new field.

# %%
trial = np.geomspace(0.08, 1.2, 15)
new = sn.simulate.unilateral((300, 300), seed=seed + 1)
refits = [fit.refit(estimator="local-constant", bandwidth=h) for h in trial]
scores = pd.DataFrame(
    {
        "sites left out, (2.13)": sn.cross_validate(field, trial, neighbourhood="unilateral"),
        "a new field": [np.nanmean((new - each.predict(new)) ** 2) for each in refits],
        "the fitted sites": [np.nanmean(each.residuals() ** 2) for each in refits],
    },
    index=trial,
)
chosen = fit.refit(estimator="local-constant", bandwidth="cv").bandwidth[0]
assert scores["the fitted sites"].is_monotonic_increasing
assert np.interp(chosen, trial, scores["a new field"]) < 1.02 * scores["a new field"].min()

figure, ax = plt.subplots(figsize=(7, 3.6), layout="constrained")
sns.lineplot(scores, palette=[COLOURS[role] for role in ("paper", "truth", "line")], ax=ax)
ax.axvline(chosen, color=COLOURS["paper"], linewidth=0.8)
ax.set(xscale="log", xlabel="bandwidth h", ylabel="mean squared error of prediction")
ax.set_xticks([0.1, 0.2, 0.4, 0.8], ["0.1", "0.2", "0.4", "0.8"])
ax.minorticks_off()
ax.set_title(f'bandwidth="cv" chooses h = {chosen:.2f} (simulated)')
ax.legend(title="error on")
plt.show()

# %% [markdown]
# The error on the fitted sites only rises with $h$, so it would always choose the roughest curves. The criterion (2.13)
# has a valley, as the error on new data does. It is a noisy estimate, and here its lowest point lies somewhat too far
# to the left. But the valley is wide, and the miss adds under 2% to the error. There is no point in fussing over the
# second digit of $h$.
# [5. Example 1](05_unilateral_example.ipynb) repeats the choice on many fields, beside the paper's figures.
#
# Only a row of the regression table is left out. The cell itself stays in, as a neighbour of other sites. That does
# little harm here, where the noise is independent from cell to cell. Where the errors of nearby sites are correlated,
# (2.13) can favour too small an $h$.
#
# ## One bandwidth, or one each?
#
# The paper uses the same $h$ for every neighbour. Here is the error of each curve as that shared $h$ varies, averaged
# over our simulated fields.

# %%
by_width = pd.concat(
    {h: pd.DataFrame(squared[:, k], columns=fit.labels) for k, h in enumerate(widths)}, names=["h", None]
)
by_width = by_width.reset_index("h").melt("h", var_name="neighbour", value_name="error")
best = widths[squared.mean(axis=0).argmin(axis=0)]
assert best[:2].max() < 0.45 and best[2] > 1

figure, ax = plt.subplots(figsize=(7, 3.6), layout="constrained")
sns.lineplot(by_width, x="h", y="error", hue="neighbour", style="neighbour", palette="flare", errorbar=("se", 2), ax=ax)
ax.set(xscale="log", yscale="log", xlabel="bandwidth h", ylabel="mean squared error of the curve")
ax.set_xticks([0.1, 0.2, 0.4, 0.8, 1.6], ["0.1", "0.2", "0.4", "0.8", "1.6"])
ax.minorticks_off()
ax.set_title("A flat curve wants a wide kernel (simulated; ± 2 standard errors)")
plt.show()

# %% [markdown]
# The sine and the cosine want a narrow kernel. The flat curve has no bend to lose, and does best with the widest. (It
# stalls on the way, while it picks up what the two stiffened curves miss.) No shared $h$ suits all three.
#
# `bandwidth="auto"`, which you get unless you ask otherwise, gives each neighbour its own. It scores the bandwidths by
# the *restricted likelihood* (REML): how probable the data would be if the bends were random, with a size that $h$
# sets. That rewards a close fit and charges for flexibility. The package raises that charge by 40%, to be cautious, and
# improves one neighbour at a time until none changes. One of the candidates is $h = \infty$, which here means a
# straight line. Last, a slope that lies within three standard errors of zero is shrunk towards it, so a neighbour that
# does not matter tends to get a flat curve. These are the bandwidths for the slider's field.

# %%
fit

# %% [markdown]
# Those bandwidths are for the default estimator, which has little bias and so can take a wider kernel than the paper's.
# For the other two estimators, `"auto"` treats the default's curves as the truth, and picks the bandwidths that would
# best recover them. Does all this pay? We change one thing at a time, on the same fields. Cross-validation is slow, so
# we use half of the fields.

# %%
recipes = {
    "the paper's estimator, one h by (2.13)": {"estimator": "local-constant", "bandwidth": "cv"},
    "the paper's estimator, one h each": {"estimator": "local-constant", "bandwidth": "auto"},
    "the default estimator, one h each": {},
}
errors, straight = [], []
for each in tqdm(fields[: replicates // 2], leave=False):
    default = sn.fit(each, neighbourhood="unilateral")
    curves = np.array([centred(default.refit(**options).components(x)) for options in recipes.values()])
    errors.append(np.sqrt(np.mean((curves - truth) ** 2, axis=2)))
    straight.append(np.isinf(default.bandwidth))
errors = np.array(errors)  # (field, recipe, neighbour)
mean, se = errors.mean(axis=0), errors.std(axis=0, ddof=1) / np.sqrt(len(errors))
assert mean[1, 2] - 2 * se[1, 2] < 0.6 * mean[0, 2] and (mean[2] - 2 * se[2] < mean[0]).all()

shares = zip(fit.labels, np.mean(straight, axis=0), strict=True)
print("the default chose a straight line for:", ", ".join(f"{label} {share:.0%}" for label, share in shares))
cells = np.vectorize("{:.3f} ± {:.3f}".format)(mean, se)
pd.DataFrame(cells, index=list(recipes), columns=fit.labels).rename_axis(columns="root mean squared error ± s.e.")

# %% [markdown]
# A bandwidth each does most for the flat curve. The default estimator then improves the two that bend. It usually makes
# the flat one a straight line, and shrinks that line's slope.
#
# ## More sites, less error
#
# How fast does the error fall as the field grows? The number of sites under a kernel is proportional to $Nh$, so the
# noise in a curve is of size $1 / \sqrt{Nh}$. The bias is of size $h^2$. The paper's **Theorem 3** says that the same
# holds, up to a logarithm, for the *worst* error over an interval, although the sites are dependent:
#
# $$\max_x |\text{estimate} - \text{truth}| \text{ is at most of the order of } \sqrt{\frac{\log N}{N h}} + h^2. \tag{A.7}$$
#
# Apart from the logarithm, the two terms balance when $h$ shrinks as $N^{-1/5}$, and the error then falls as
# $N^{-2/5}$. The theorem is about a kernel regression on one variable, the building block of backfitting. We see whether
# the backfitted north curve keeps pace, with an $h$ that starts at 0.3 and either shrinks or stays.

# %%
sides = np.array([25, 50, 100, 200, 400])
shrinking = 0.3 * (sides**2 / sides[0] ** 2) ** -0.2
labels = ["the paper's, h fixed", "the paper's, h shrinking", 'the default, "auto"']

worst = np.empty((max(replicates // 2, 5), len(sides), 3))
for run in tqdm(worst, leave=False):
    for k, side in enumerate(sides):
        default = sn.fit(sn.simulate.unilateral((side + 1, side + 1), seed=rng), neighbourhood="unilateral")
        curves = [paper_curves(default, 0.3), paper_curves(default, shrinking[k]), centred(default.components(x))]
        run[k] = [np.abs(each[0] - truth[0]).max() for each in curves]

N = sides**2
bound = np.sqrt(np.log(N) / (N * shrinking)) + shrinking**2
growth = pd.concat([pd.DataFrame(run, columns=labels).assign(N=N) for run in worst]).melt("N", var_name="fit")

figure, ax = plt.subplots(figsize=(7, 3.8), layout="constrained")
palette = [COLOURS[role] for role in ("paper", "paper", "estimate")]
dashes = [(1, 1), "", ""]
sns.lineplot(
    growth, x="N", y="value", hue="fit", style="fit", palette=palette, dashes=dashes, markers=True, errorbar=("se", 2)
)
ax.plot(
    N, bound * worst[:, 0, 1].mean() / bound[0], "--", color=COLOURS["truth"], label="(A.7), scaled to the first point"
)
ax.set(xscale="log", yscale="log", xlabel="sites N", ylabel="worst error of the north curve")
ax.set_yticks([0.02, 0.05, 0.1, 0.2], ["0.02", "0.05", "0.1", "0.2"])
ax.minorticks_off()
ax.set_title("The bandwidth must shrink as the field grows (simulated; ± 2 s.e.)")
ax.legend()
plt.show()

# %% [markdown]
# A slope on these logarithmic axes is a power of $N$. Here are the powers, with their standard errors over the
# simulated fields.

# %%
powers = np.array([np.polyfit(np.log(N), np.log(run), 1)[0] for run in worst])
powers = pd.DataFrame({"power": powers.mean(axis=0), "se": powers.std(axis=0, ddof=1) / np.sqrt(len(powers))}, labels)
promised = np.polyfit(np.log(N), np.log(bound), 1)[0]
assert abs(powers.power.iloc[1] - promised) < 0.03 + 3 * powers.se.iloc[1]
assert worst[:, -1, 0].mean() > 2 * worst[:, -1, 1].mean() > 2 * worst[:, -1, 2].mean()
print(f"(A.7) over these sizes: {promised:.3f}")
powers.round(3)

# %% [markdown]
# With a shrinking $h$, the paper's estimator follows the theorem's rate, which the logarithm makes a little slower than
# $N^{-2/5}$. With a fixed $h$ it stalls, because **more data do not cure bias**. The default is lower throughout.
# Still, all are slower than the $N^{-1/2}$ of a straight line's slope: at the power $-2/5$, halving the error takes
# nearly six times the sites.
#
# ## A missing neighbour can look like a bend
#
# Now the other choice. Here is a field whose rule is exactly linear:
#
# $$Y(u,v) = 0.7\, Y(u-1,v) + 0.7\, Y(u,v-1) - 0.49\, Y(u-1,v-1) + \text{noise}.$$
#
# The noise is independent from cell to cell, but it is not normal. It is mostly small, with a rare large spark, which the
# rule then smears to the south and east.


# %%
def linear_field(noise):
    """The rule is a fading memory down the columns, followed by one along the rows. The start is cut off."""
    return lfilter([1], [1, -0.7], lfilter([1], [1, -0.7], noise, axis=0), axis=1)[50:, 50:]


rng = np.random.default_rng(seed)  # afresh, so that the field does not depend on `replicates`
noise = 0.3 * rng.normal(size=(250, 250)) + 4 * (rng.random((250, 250)) < 0.03)
sparks = linear_field(noise)
rule = 0.7 * sparks[:-1, 1:] + 0.7 * sparks[1:, :-1] - 0.49 * sparks[:-1, :-1]
assert np.allclose(sparks[1:, 1:], rule + noise[51:, 51:])
plot_field(sparks[:80, :80], title="A corner of the linear field (simulated)")
plt.show()

# %% [markdown]
# Suppose that we did not think of the north-west neighbour. To make bends easy to see, `relative=True` subtracts the
# straight-line fit from each curve.

# %%
two = sn.fit(sparks, neighbourhood=[(-1, 0), (0, -1)])
bent = plot_curves(two, relative=True, title="North and west only: clear bends (simulated)")
plt.show()

# %% [markdown]
# Around 3 and 5 the grey line lies far outside the blue band of uncertainty, so these bends are no accident of
# sampling. Now add the north-west, and keep the vertical scale.

# %%
three = sn.fit(sparks, neighbourhood="unilateral")
figure = plot_curves(three, relative=True, title="With the north-west too: no bends (simulated)")
figure.axes[0].set_ylim(bent.axes[0].get_ylim())
plt.show()

# %% [markdown]
# The bends are gone. Without the north-west cell $x_3$, the best prediction had to guess it from the other two:
#
# $$\mathrm{E}(Y \mid x_1, x_2) = \text{constant} + 0.7\, x_1 + 0.7\, x_2 - 0.49\, \mathrm{E}(x_3 \mid x_1, x_2).$$
#
# That guess is not linear. A fairly bright north cell is usually part of a smear that covers the north-west too. A very
# bright one often holds a fresh spark, which the north-west knows nothing about. The curves report this faithfully. The
# mistake would be to read them as the rule that made the field.
#
# Could the numbers have warned us? `sn.linearity_test` gives a small p-value when straight lines are not enough.
# `sn.compare` gives the ratios of held-out error from notebook 1. Its `wider linear` is straight lines on the next
# larger neighbourhood. A one-sided neighbourhood keeps to its side, so the first row gains the north-west and the
# north-east, and the second only the north-east. We also fit the queen.


# %%
def evidence(fit):
    ratios = sn.compare(fit).ratio
    return {"linearity p-value": sn.linearity_test(fit, seed=seed).pvalue, **ratios[["additive", "wider linear"]]}


fits = {"north and west": two, "with the north-west": three, "queen": sn.fit(sparks, neighbourhood="queen")}
found = pd.DataFrame(map(evidence, fits.values()), index=list(fits))
assert found.iloc[0, 0] < 0.01 < found.iloc[1, 0] and found["wider linear"].iloc[0] < found.additive.iloc[0] < 1
assert np.allclose(found.iloc[1, 1:], 1, atol=0.005)
assert found.additive["queen"] < 0.95 < found["wider linear"]["queen"]
assert np.allclose(three.slopes, [0.7, 0.7, -0.49], atol=0.02)
found.round(3)

# %% [markdown]
# In the first row the test rejects, correctly: straight lines are not the best use of *these* neighbours. But curves
# gain little, and more neighbours gain far more. **When `wider linear` beats `additive`, widen the neighbourhood before
# you explain a bend.** In the second row nothing is missing from the rule, and neither curves nor more neighbours gain
# anything.
#
# The queen's row is a second warning. Its curves beat the lines, while more neighbours add nothing. Those bends are
# real: a bright south cell may be this cell's smear or a spark of its own, and a line cannot tell which. So **a bend
# that survives is a fact about prediction. The rule that made the field may still be linear.**
#
# ## Choosing a neighbourhood on a real image
#
# A real image has no known rule, so widen the neighbourhood step by step and see what lasts. The *order* counts rings
# of neighbours by distance: 1 is the rook, 2 the queen, 3 adds the cells two steps along a row or column, 4 the
# knight's moves, and 5 completes the 5 x 5 square. Here is a magnetic resonance slice of a brain, with its background
# masked (pink). Guess first: will the north curve's slight bend survive the queen?

# %%
head = sn.sample("mr")[40:172, 50:205]
sn.explore(head, mask=head > 0)

# %% [markdown]
# To judge the orders, turn to held-out cells again.

# %%
orders = pd.DataFrame({order: sn.compare(head, neighbourhood=order, mask=head > 0).ratio for order in (1, 2, 3, 4)}).T
assert 0.97 < orders.additive[1] < 0.995 and (orders.additive.loc[2:] > 0.99).all()
assert orders["wider linear"].loc[:3].max() < 0.9 and orders["wider linear"][4] > 0.97
orders.rename_axis(index="order")[["additive", "wider linear"]].round(2)

# %% [markdown]
# Each row is relative to straight lines of that order. On the rook, curves gain a per cent or two, but the diagonals
# gain far more, and once they are in, curves add nothing. More neighbours go on helping up to order 4, where the
# `wider linear` ratio of 1 says that order 5 adds nothing. Do not stop there, since later orders may help again:
# `lines="auto"` scores them all, as [notebook 11](11_real_images.ipynb) shows. The verdict on this slice is a wide
# neighbourhood and straight lines.
#
# ## Exercises
#
# 1. Multiply Example 1's field by 100, as a change of unit would. What happens to the automatic bandwidths?
# 2. Make the linear field again with normal noise and no sparks, and leave out the north-west neighbour. Do the bends
#    come back?
#
# **Answers.** (1) They are multiplied by 100, since $h$ is in the field's units. A bandwidth that suits one image means
# nothing for another. (2) No. In a Gaussian field the mean of any cell given any others is linear, so the guess at the
# missing neighbour is linear too. The slopes are still not the rule's 0.7. A missing neighbour changes slopes, but it
# makes a bend only in a field that is not Gaussian, and few photographs are Gaussian.

# %%
assert np.allclose(sn.fit(100 * field, neighbourhood="unilateral").bandwidth, 100 * fit.bandwidth)

gaussian = sn.fit(linear_field(rng.normal(size=(250, 250))), neighbourhood=[(-1, 0), (0, -1)])
result = evidence(gaussian)
print(f"slopes {gaussian.slopes.round(2)};", ", ".join(f"{name} {value:.3f}" for name, value in result.items()))
assert abs(result["additive"] - 1) < 0.002 and (gaussian.slopes < 0.6).all()

# %% [markdown]
# ## What you have learnt
#
# A small bandwidth gives variance and a large one bias. Cross-validation finds the valley between them, and a bandwidth
# for each neighbour does better when some curves are straight. The error falls about as $N^{-2/5}$, provided that $h$
# shrinks. No bandwidth repairs a poor neighbourhood: before you explain a bend, see if it survives a wider one.
#
# We have leant on bands and a p-value without asking where they come from. That is
# [4. Uncertainty](04_uncertainty.ipynb).
#
# **Sources.** The paper, sections 2.2 and 4.1 and appendix A.3. The automatic bandwidths are not in the paper. The slice
# is `t1_coronal_slice` from DIPY (BSD-3-Clause).
