# ---
# jupyter:
#   kernelspec:
#     display_name: Python 3
#     language: python
#     name: python3
# ---

# %% [markdown]
# # 11. Real images
#
# **Is a straight line enough for a real photograph? If not, what does it miss?**
#
# You need only [the first notebook](01_the_idea.ipynb), and least squares. There a cell was predicted by one curve for
# the *value* of each of its nearest neighbours. On simulated fields that finds the truth. On photographs it can
# mislead, in both directions. We shall see why, build a fairer contest by hand, and then let `sn.diagnose` run it.

# %% tags=["parameters"]
seed = 1

# %%
import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import seaborn as sns
from scipy import ndimage

import spatialnb as sn
from spatialnb.display import COLOURS, plot_field, use_style

use_style()
photographs = {name: sn.sample(name) for name in ["gravel", "grass", "brick"]}
gravel = photographs["gravel"]

figure, axes = plt.subplots(1, 3, figsize=(10, 2.9), layout="constrained")
for ax, (name, photograph) in zip(axes, photographs.items(), strict=True):
    plot_field(photograph, ax=ax, title=name, label="")

# %% [markdown]
# ## The first answer
#
# `sn.compare` fits on some blocks of cells, and measures the squared error on blocks that were *held out*. Here is the
# error of the paper's curves on the rook's four neighbours, over that of straight lines on the same four.

# %%
first = pd.Series({name: sn.compare(photograph).ratio["additive"] for name, photograph in photographs.items()})
assert first["brick"] < 0.85 and first["gravel"] > 0.97
first.round(2).to_frame("curves / lines").T

# %% [markdown]
# The brick seems strongly nonlinear, and the gravel linear. By the end of this notebook, the gravel will be the more
# nonlinear of the two.
#
# ## Give the straight lines their best chance
#
# Four neighbours are few. If a neighbour that matters is left out, a curve can stand in for it, and look like a real
# bend. So first we let the lines see further. Below is a row for each cell of the gravel, with a column for each of the
# 80 neighbours within five cells of it. We fit on the black squares of a chequerboard, and test on the white ones.

# %%
offsets = np.array([(u, v) for u in range(-5, 6) for v in range(-5, 6) if 0 < u**2 + v**2 <= 25])
distance = np.hypot(*offsets.T)
row, column = np.mgrid[5:251, 5:251].reshape(2, -1)

y = gravel[row, column]
x = np.column_stack([gravel[row + u, column + v] for u, v in offsets])
train = (row // 16 + column // 16) % 2 == 0


def lines_within(radius):
    """Every cell's prediction by least squares on the neighbours within a radius."""
    design = np.column_stack([np.ones_like(y), x[:, distance <= radius]])
    return design @ np.linalg.lstsq(design[train], y[train])[0]


def heldout_error(prediction):
    return np.mean((y - prediction)[~train] ** 2)


# %%
errors = pd.Series({(distance <= r).sum(): heldout_error(lines_within(r)) for r in np.unique(distance)})
assert errors[36] < 0.55 * errors[4] and errors[36] < 1.02 * errors.min()

ax = errors.plot(marker="o", color=COLOURS["line"], figsize=(6.5, 2.7), ylim=(0, 1.1 * errors.max()))
ax.set(xlabel="neighbours", ylabel="held-out squared error", title="Wide lines halve the error on gravel")
plt.show()
# %% [markdown]
# With no curve at all, the error falls by half. It has stopped falling by about 36 neighbours. These *wide lines* are
# the rival that anything nonlinear must beat. Call their prediction of a cell $w$.
#
# ## What do the wide lines miss?
#
# Their error, $Y - w$, has no straight-line trend in any neighbour: least squares has seen to that. But it may bend. We
# average it in two ways. On the left, cells are grouped by the value $x$ of their north neighbour, as in the paper. On
# the right they are grouped by that neighbour's *contrast*, $x - w$: how much brighter it is than we expect the cell
# to be.

# %%
w = lines_within(3.2)  # 36 neighbours
north = gravel[row - 1, column]

figure, axes = plt.subplots(1, 2, figsize=(9, 2.9), sharey=True, layout="constrained")
for ax, (name, argument) in zip(axes, {"value": north, "contrast": north - w}.items(), strict=True):
    centres = np.linspace(*np.quantile(argument, [0.003, 0.997]), 15)
    sns.regplot(x=argument, y=y - w, x_bins=centres, x_ci=None, fit_reg=False, ax=ax)
    ax.axhline(0, color=COLOURS["line"])
    ax.set(xlabel=f"the north neighbour's {name}")
axes[0].set(title="By value, the lines are right", ylabel="mean of cell less prediction")
axes[1].set(title="By contrast, they are not")
plt.show()
# %% [markdown]
# Look at the far left of the second panel. Where the north neighbour is much darker than expected, the cell turns out
# *brighter* than the lines said. That neighbour lies across an edge, in a shadow. The lines gave it its usual weight,
# and were dragged down. At the far right the same happens in reverse, more weakly. An edge can come at any grey level,
# which is why grouping by value shows next to nothing.
#
# So let us fit curves to what the lines leave, for the eight nearest neighbours:
#
# $$Y \approx w + m_1(x_1 - w) + \cdots + m_8(x_8 - w)$$
#
# This is an ordinary additive model, and `sn.fit_additive` fits it.

# %%
queen = x[:, distance < 2]
by_hand = {}
for name, arguments in {"values": queen, "contrasts": queen - w[:, None]}.items():
    curves = sn.fit_additive(arguments[train], (y - w)[train])
    by_hand[name] = heldout_error(w + curves.predict(arguments)) / heldout_error(w)
    print(f"Curves of {name} have {by_hand[name]:.3f} of the wide lines' error.")
assert by_hand["values"] > 0.99 and by_hand["contrasts"] < 0.93

# %% [markdown]
# ## Reading curves of contrasts
#
# The package does the same in one call. `lines="auto"` chooses the wide neighbourhood on held-out blocks.

# %%
fit = sn.fit(gravel, neighbourhood="queen", lines="auto", curves="contrasts")
ratio = sn.compare(fit).ratio["additive"]
print(f"Lines on {len(fit.lines.offsets)} neighbours; with the curves, {ratio:.3f} of their error is left.")
assert abs(ratio - by_hand["contrasts"]) < 0.02
fit.plot()

# %% [markdown]
# North, west, south and east rise a little through 0, where most of the data are: there a neighbour deserves more
# weight than the lines gave it. Further out they fall, which takes some of that weight back. In words: **trust a
# neighbour that looks like the cell, and discount one that does not.** The median and bilateral filters of image
# processing are built on that idea. Here it has been measured.
#
# ## The whole ladder
#
# `sn.diagnose` scores six predictors on the same held-out cells, each fitted and tuned without them.
#
# | Rung | The cell is predicted by |
# |---|---|
# | mean | no neighbour |
# | near lines | straight lines on the rook |
# | wide lines | straight lines on the smallest neighbourhood that comes within 1% of the best |
# | curves of values, curves of contrasts | the wide lines, plus curves on the queen |
# | trees | the wide lines, plus *boosted trees*: a sum of many yes-or-no rules, which cannot be read but can combine neighbours |
#
# A gain counts if it is over 2% of the wide lines' error, and over two standard errors. The *findings* name what counts.
#
# | Finding | Meaning |
# |---|---|
# | `values`, `contrasts` | Those curves beat the wide lines. |
# | `interactions` | The trees beat the curves too. |
# | `scale` | Something gains, but not on the *normal scores*, in which each cell is replaced by the normal quantile of its rank. |
# | `linear`, `independent` | Nothing beats the wide lines; or the neighbours predict nothing at all. |
# | `undecided` | The data are too few, or too noisy, to say. |
# | `spread` | Beside any of these: the root mean squared error differs by a factor of over 1.5 between rough and calm places. |

# %%
found = {name: sn.diagnose(photograph, seed=seed) for name, photograph in photographs.items()}
found["gravel"]

# %%
found["gravel"].plot()

# %% [markdown]
# On the left is the ladder, with whiskers of two standard errors; hatched bars are cut short. The trees' gain is
# scattered over the whole map, so it is not the work of one odd patch. On the right, the cells are ranked by
# *roughness*, the mean square of their contrasts. The gain lies in the rough places. So does most of the error, which
# is the finding `spread`: one error bar for every cell would be too wide in calm places, and too narrow in rough ones.

# %%
ladders = pd.DataFrame({name: each.errors.ratio for name, each in found.items()}).T.drop(columns="mean")
assert ladders.trees["gravel"] < 0.85 and ladders.trees["brick"] > 0.9 and ladders["curves of values"].min() > 0.95
ladders.round(2).assign(findings=[", ".join(each.findings) for each in found.values()])

# %% [markdown]
# The order is reversed. The brick is still nonlinear, but most of what curves gained on it was for want of neighbours.
# The gravel is nonlinear in a way that curves of values cannot show.
#
# ## When it is only a matter of scale
#
# In a *Gaussian* field, whose cells are jointly normal, the best prediction is exactly linear. Take a simulated one,
# and record its exponential, as if it were a concentration. Nothing about the dependence has changed but the scale.
# Will the straight lines still do?

# %%
rng = np.random.default_rng(seed)
blurred = ndimage.gaussian_filter(rng.standard_normal((160, 160)), 1, mode="wrap")
gaussian = blurred / blurred.std() + 0.2 * rng.standard_normal(blurred.shape)

with sn.display.warnings_as_text():
    skewed = sn.diagnose(np.exp(gaussian), seed=seed)
assert skewed.findings == ("scale", "spread")
skewed.plot()

# %% [markdown]
# They will not, and the blue bars look much like the gravel's. But whenever a gain counts, `diagnose` climbs the ladder
# again on normal scores, which undo any rising transform.
# The diamonds show that the gain is then gone, so the finding is `scale`. The remedy is
# `sn.transform(field, "normal-scores")`, or `"log"` or `"sqrt"` if you know the right one. The photographs kept a
# gain on normal scores, as the gravel's verdict says, and then no diamonds are drawn.
#
# ## When the paper's curves survive
#
# Curves of values are the right ones where particular *values* mean something. In the simulated scan of straws from
# [notebook 7](07_straws.ipynb), the plastic walls are dark, and the very brightest pixels lie just beside them. So a
# very bright neighbour warns that the cell may be dark.

# %%
scan = sn.simulate.straws((128, 128), diameter_mm=6, seed=seed)
plot_field(scan[:48, :48], title="A corner of the simulated straws", label="")
plt.show()

# %%
straws = sn.diagnose(scan, seed=seed)
assert straws.fit.curves == "values" and straws.errors.ratio["trees"] < 0.6
print(straws.errors.ratio.round(2).to_string(header=False))
sn.display.plot_curves(straws.fit, title="Simulated straws: curves of values, after the wide lines")

# %% [markdown]
# `straws.fit` is the fit whose curves are worth reading, and this time they are of values. A very bright neighbour
# lowers the prediction, even after the wide lines have had their say. The trees gain far more still: a wall is a
# pattern in several neighbours at once, which no sum of curves can describe. That is the finding `interactions`.
#
# ## How far can it be trusted?
#
# Three stored studies answer that; `make studies` repeats them. First, the ladder on twelve fields. The photographs
# are the central 200 x 200 cells of scikit-image's, so their figures differ a little from those above. The grass's gain
# from values lies at the 2% threshold, and that finding comes and goes.

# %%
stored = sn.sample("results/ladders").set_index("field")
rungs = ["curves of values", "curves of contrasts", "trees"]
print(f"The largest standard error on these three rungs is {stored[[f'{r}_se' for r in rungs]].max(axis=None):.2f}.")
stored[["wide neighbours", "near lines", *rungs, "spread", "findings"]].round(2)

# %% [markdown]
# A straight line is enough for the stained tissue and the MR slice, provided that it is wide. Next, how often is each
# finding given where the truth is known? The simulated fields are squares of the given `side`. The
# first four kinds are linear, so any `nonlinear`
# finding (`scale`, `values`, `contrasts` or `interactions`) or `spread` is a false alarm there.

# %%
rates = sn.sample("results/findings").set_index(["simulated field", "side", "fields"])
print(f"Per cent of fields. The largest standard error is {100 * rates.filter(like='_se').max(axis=None):.1f} points.")
(100 * rates[["nonlinear", "spread", "undecided", "scale", "values"]]).round(1)

# %% [markdown]
# Last, the bands and the linearity test of a fit with `lines`, at 61 x 61. Both allow for the lines being estimated.
# On the two linear fields, the test should reject 5% of the time. The band should cover 95% on all three.

# %%
after = sn.sample("results/after_lines").set_index(["simulated field", "curves", "fields"])
(100 * after[["rejected", "rejected_se", "coverage", "coverage_se"]]).round(1)

# %% [markdown]
# The test is cautious, and most of all on the smooth field. The band covers least where the curves bend. The method's
# constants were chosen on these same kinds of field, so it may do worse on others.
#
# A diagnosis grows only slowly with the field, because one of over 40,000 sites is judged on a random sample of at most
# about that many. `make bench` measures it, in CPU time on one thread, against a default fit at 256 x 256.

# %%
sn.sample("results/diagnosis_cost").set_index(["field", "side"])[["seconds", "default fits", "peak MB"]].round(1)

# %% [markdown]
# ## Try it
#
# The explorer takes `lines` and `curves` too. Before you switch "curves of" to values, guess how the grass's curves
# will look. Then set "wide lines" to none: the paper's curves come back, and their steep slopes hide the bends.

# %%
sn.explore(photographs["grass"], lines="auto", curves="contrasts")

# %% [markdown]
# ## Exercises
#
# 1. Blur the gravel with `ndimage.gaussian_filter(gravel, 1.5)`, round it to whole numbers, and diagnose it. Before you
#    run it: will the near lines do better or worse, relative to the wide ones? What will become of the edges' gain?
# 2. Diagnose `gaussian**3`. Which findings do you expect? Why is `"log"` no remedy this time?
# 3. In the section on contrasts, use `lines_within(1)` for $w$. How much do the curves seem to gain now, and how much
#    of that is nonlinear?
#
# ## What you have learnt
#
# Ask whether a straight line is enough only after giving it enough neighbours. In our photographs with sharp edges,
# curves of contrasts then gain more than curves of values, and trees often gain more still. Check that a transform does
# not remove the gain.
#
# `linear` means that nothing *tried* beats the wide lines, and the verdict says how large a gain the data rule out.
# The lines see five cells each way, and the trees the nearest twelve neighbours. A pattern beyond those goes unseen.
#
# Next: [8. Your own data](08_your_own_data.ipynb), whose report opens with this diagnosis.
#
# **Sources.** The curves of values are those of Lu, Lundervold, Tjøstheim and Yao (2007); the wide lines, the
# contrasts and the ladder are this project's additions. The photographs are scikit-image's `gravel`, `grass` and
# `brick` (CC0). The trees are scikit-learn's.
