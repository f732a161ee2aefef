# ---
# jupyter:
#   kernelspec:
#     display_name: Python 3
#     language: python
#     name: python3
# ---

# %% [markdown]
# # 1. The idea
#
# **How does a cell of an image depend on each of its neighbours, and is a straight line enough?**
#
# These notebooks answer that with the method of Lu, Lundervold, Tjøstheim and Yao (2007), "the paper" from here on.
# Numbers such as (2.2) are its equations. You need to know linear regression and NumPy, and no spatial statistics.

# %% tags=["parameters"]
side = 100  # of the simulated textures, in cells
seed = 1

# %%
import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import seaborn as sns

import spatialnb as sn
from spatialnb.display import COLOURS, plot_curves, plot_field, plot_stencil, use_style

use_style()
rng = np.random.default_rng(seed)

# %% [markdown]
# ## Two textures that a straight line cannot tell apart
#
# Here are two simulated textures. A is grown cell by cell, by a rule that we hold back for a moment. B is its twin: we
# split A into waves (a Fourier transform), shift each wave at random, and add them up again. That keeps the correlation
# between cells at every distance and direction.

# %%
a = sn.simulate.unilateral((side, side), seed=rng)
shifts = np.exp(1j * np.angle(np.fft.fft2(rng.normal(size=a.shape))))
b = a.mean() + np.fft.ifft2(np.fft.fft2(a - a.mean()) * shifts).real
textures = {"A": a, "B": b}

figure, axes = plt.subplots(1, 2, figsize=(8.5, 3.4), layout="constrained")
for ax, (name, field) in zip(axes, textures.items(), strict=True):
    plot_field(field, ax=ax, title=f"Texture {name} (simulated)")

# %% [markdown]
# The eye finds little to choose between them. So predict each cell from three of its neighbours: the cells to its north
# (above it), west and north-west. `sn.fit` does that twice over, with a straight line for each neighbour and with a
# curve for each. A prediction is the texture's mean plus one amount read from each neighbour's panel.

# %%
fits = {name: sn.fit(field, neighbourhood="unilateral") for name, field in textures.items()}
assert np.abs(fits["A"].slopes - fits["B"].slopes).max() < 2 / side

x = np.linspace(-2.5, 3, 100)
curves = pd.concat({name: fit.to_frame(x) for name, fit in fits.items()}, names=["texture", None]).reset_index(0)
curves = curves.rename(columns={"line": "straight lines", "estimate": "curves"})
curves = curves.melt(["texture", "neighbour", "x"], ["straight lines", "curves"], var_name="model")
grid = sns.relplot(
    curves,
    x="x",
    y="value",
    hue="texture",
    style="texture",
    palette=[COLOURS["estimate"], "purple"],
    row="model",
    col="neighbour",
    kind="line",
    height=1.9,
    aspect=1.5,
)
grid.set_titles("{col_name}: {row_name}").set_axis_labels("neighbour's value", "added to the\nprediction")
grid.figure.suptitle("The same lines, and different curves (simulated textures)", y=1.04)
plt.show()

# %% [markdown]
# In the top row the two textures coincide. They must, because a linear regression sees nothing but correlations. In the
# bottom row B is still straight, while A has given its rule away: a sine of the north neighbour, a cosine of the west
# one, and nothing from the north-west. That is indeed how A was made. With $Y(u, v)$ the cell in row $u$ and column $v$,
#
# $$Y(u,v) = \sin Y(u-1,v) + \cos Y(u,v-1) + \text{standard normal noise}. \tag{4.1}$$
#
# This is the paper's **Example 1**. Nobody told `sn.fit` about sines. The rest of this notebook says what it did.
#
# ## An image is a regression table
#
# A *field* is any grid of numbers. Here is one small enough to check by eye. A *neighbourhood* says which cells (blue,
# numbered) may be used to predict a cell $Y$. Two are named after chess pieces. The "unilateral" one looks only back,
# at cells that come earlier in reading order.

# %%
toy = rng.permutation(np.arange(10, 35)).reshape(5, 5)

figure, axes = plt.subplots(1, 4, figsize=(9.5, 2.6), layout="constrained")
sns.heatmap(toy, annot=True, cbar=False, square=True, cmap="gray", linewidths=1, ax=axes[0])
axes[0].set(title="a toy field", xlabel="column", ylabel="row")
for ax, name in zip(axes[1:], ["rook", "queen", "unilateral"], strict=True):
    plot_stencil(name, ax=ax, title=f'"{name}"')

# %% [markdown]
# Slide the rook's pattern over the toy field. Wherever it fits, write down the centre $Y$ and its $d = 4$ neighbours
# $x_1, \ldots, x_d$. Each such place is a *site*. Cells on the edge lack a neighbour, so there are $N = 9$ sites.


# %%
def rook_table(field):
    cells = {
        "Y": field[1:-1, 1:-1],
        "north": field[:-2, 1:-1],
        "west": field[1:-1, :-2],
        "south": field[2:, 1:-1],
        "east": field[1:-1, 2:],
    }
    return pd.DataFrame({name: values.ravel() for name, values in cells.items()})


rook_table(toy)

# %% [markdown]
# Check the table's first row against the picture: it is the cell in row 1, column 1. This is now an ordinary regression
# table, with one oddity. A cell appears once as a response, and again as a neighbour of others. So the rows of the
# table are not independent, which will matter for error bars.
#
# We want the best prediction of $Y$, which is its mean, written $\mathrm{E}$, among sites with the given neighbours:
#
# $$m(x_1, \ldots, x_d) = \mathrm{E}(Y \mid x_1, \ldots, x_d). \tag{2.1}$$
#
# ## Why not simply average similar sites?
#
# To estimate $m$ without assuming its form, average $Y$ over the sites whose neighbours all match the given values.
# Call it a match if they are within 0.25. In texture A, how many others match a typical site?

# %%
table = rook_table(a)
neighbours = table.drop(columns="Y").to_numpy()
close = np.abs(neighbours[rng.choice(len(table), 300), None] - neighbours) < 0.25
similar = np.logical_and.accumulate(close, axis=2).sum(axis=1) - 1  # less the site itself
typical = pd.Series(np.median(similar, axis=0), index=["1", "2", "3", "4"])
assert typical["1"] / 15**3 < typical["4"] + 0.5 < typical["1"] / 7**3

ax = sns.barplot(typical, color=COLOURS["estimate"])
ax.bar_label(ax.containers[0], fmt="{:,.0f}")
ax.margins(y=0.1)
ax.set(
    xlabel="neighbours that must match",
    ylabel="similar sites (median)",
    title=f"Of {len(table):,} sites, few are alike in four ways (simulated)",
)
plt.show()

# %% [markdown]
# Each further neighbour divides the count by about ten, and with four there is next to nothing left to average. This
# is the *curse of dimensionality*. The queen, with eight neighbours, would be hopeless.
#
# ## One curve for each neighbour
#
# A straight line escapes the curse by assuming a great deal. The paper takes a middle way, an *additive* function:
#
# $$m(x_1, \ldots, x_d) \approx m_0 + m_1(x_1) + \cdots + m_d(x_d). \tag{2.2}$$
#
# The constant $m_0$ is the mean of $Y$, and each *curve* $m_j$ has mean zero, so that no constant can slip from one
# curve to another. A curve may have any smooth shape. What is given up is *interaction*: the effect of the north
# neighbour cannot depend on the value of the west one. In return each curve is a one-dimensional problem, as in the
# tallest bar above.
#
# ## When the truth is not additive
#
# Nothing says that a real image obeys (2.2). The paper does not assume it. It aims at the *additive projection*: of all
# additive functions, the one with the least mean squared error,
#
# $$\mathrm{E}\{Y - m_0 - m_1(x_1) - \cdots - m_d(x_d)\}^2. \tag{2.4}$$
#
# That always exists, just as a best straight line exists for a curved cloud of points. Watch what it does to a truth
# with an interaction in it, $x_1^2 + x_2 + x_1 x_2$, on simulated independent predictors.


# %%
def truth(x):
    return x[:, 0] ** 2 + x[:, 1] + x[:, 0] * x[:, 1]


predictors = rng.uniform(-1, 1, (20_000, 2))
projection = sn.fit_additive(predictors, truth(predictors) + 0.3 * rng.normal(size=20_000))

axis = np.linspace(-1, 1, 50)
square = np.column_stack([x.ravel() for x in np.meshgrid(axis, axis)])
left_over = truth(square) - projection.predict(square)
assert np.std(left_over - square.prod(axis=1)) < 0.03

figure, axes = plt.subplots(1, 3, figsize=(9.5, 3), sharey=True, layout="constrained")
surfaces = {
    "the truth": truth(square),
    "its additive projection": projection.predict(square),
    "what is left over": left_over,
}
for ax, (title, values) in zip(axes, surfaces.items(), strict=True):
    filled = ax.contourf(axis, axis, values.reshape(50, 50), np.linspace(-3, 3, 25), cmap="vlag")
    ax.set(title=title, xlabel="$x_1$", aspect="equal")
axes[0].set_ylabel("$x_2$")
figure.colorbar(filled, ax=axes, label="mean of Y", ticks=[-3, 0, 3])
plt.show()

# %% [markdown]
# The projection keeps $x_1^2 + x_2$ and leaves the saddle $x_1 x_2$. Along any row or column of the right-hand panel,
# red and blue cancel, so no curve of one variable could take anything more from it. The left-over part acts like extra
# noise. The price is that **flat curves do not prove that a neighbour is irrelevant**: it may act only through an
# interaction.
#
# Texture A, too, gets only a projection once we look in all four directions. A cell helped to make its south and east
# neighbours, so they carry news of it, and nothing says that their effects add up.

# %%
rook = sn.fit(a, neighbourhood="rook")
assert np.ptp(rook.components(x)[2]) > 0.3
plot_curves(rook, title="Texture A (simulated), predicted from all four sides")

# %% [markdown]
# This is the figure that you will meet most often. Blue is the curve, with a band for its uncertainty, which notebook 4
# explains. Grey is the best fit with straight lines, and the grey hill at the foot shows where the neighbour's values
# lie.
#
# The south curve is far from flat, although the rule (4.1) never looks south. **The curves describe prediction, not
# cause**, and they belong to the neighbourhood that you chose.
#
# ## How this differs from Markov fields and kriging
#
# A *Markov random field* is a probability model for the whole image, built by saying how each cell is distributed given
# its neighbours. Those statements must agree with one another, since each cell is also its neighbours' neighbour, and
# that leaves little freedom: with normal errors of constant variance, the mean has to be linear. That case is Besag's
# *auto-normal scheme*.
#
# *Ordinary kriging* predicts from a weighted sum of the observed values, with weights that come from a model of how
# correlation fades with distance. *Disjunctive kriging* sums curves of those values instead.
#
# | | describes | a neighbour's effect | gives you |
# |---|---|---|---|
# | Auto-normal Markov field | the whole joint distribution | a straight line | a likelihood, and new simulated fields |
# | Ordinary kriging | the correlation at each distance | a straight line | a prediction anywhere, with its variance |
# | Disjunctive kriging | the distribution of each pair of cells, by a formula | a curve that follows from that formula | nonlinear predictions anywhere |
# | Additive projection | the mean given a few neighbours | any smooth curve, from the data | a picture of the dependence |
#
# The first two would treat textures A and B alike. The additive projection assumes less, and so delivers less: you
# cannot simulate a field from it. What it does need is *stationarity*: the same dependence in all parts of the field.
#
# ## A real photograph
#
# Now a brick wall. Run the notebook in JupyterLab (`make lab`) and the picture below gets sliders. One sets the
# *bandwidth*, the stretch of values over which a curve is smoothed. The top right panel shows it for each neighbour,
# beside the automatic choice. The other slider grows the neighbourhood from the rook (1) through the queen (2) to a 5 x
# 5 square (5). Before you drag that one, guess: will the bends grow or fade when the diagonal neighbours join in?

# %%
brick = sn.sample("brick")
sn.explore(brick)

# %% [markdown]
# With the rook, the curves bend away from the lines. Whether that matters is settled by cells that were held out of the
# fit: `sn.compare` gives each model's mean squared error on them, here as a ratio to that of straight lines on the same
# neighbourhood.

# %%
errors = pd.DataFrame({name: sn.compare(brick, neighbourhood=name).ratio for name in ["rook", "queen"]})
assert errors.rook["wider linear"] < errors.rook["additive"] < 0.9 < errors.queen["additive"]
errors.drop("mean").round(2)

# %% [markdown]
# On the rook, curves (`additive`) beat straight lines clearly. But straight lines with more neighbours (`wider linear`)
# beat both, and once the queen's diagonals are in, curves have little to add. Much of their gain came from standing in
# for missing neighbours. Learning when to distrust a curve is half of this tutorial.
# [Notebook 11](11_real_images.ipynb) gives the lines all the neighbours that help, and finds what they still miss.
#
# ## Exercises
#
# 1. Texture B has the same correlations as A. Will `sn.compare` find that curves help on B?
# 2. Fit the transpose of A, `a.T`, with the unilateral neighbourhood. Predict the three curves first.
#
# **Answers.** (1) No. Shifting the waves at random makes a field close to *Gaussian*: its cells are jointly normal. In
# such a field the best prediction is linear. (2) Transposing swaps north and west, so the first two curves swap and the
# third stays.

# %%
gains = {name: sn.compare(field, neighbourhood="unilateral").ratio["additive"] for name, field in textures.items()}
print(", ".join(f"{name}: curves have {ratio:.2f} of the lines' error" for name, ratio in gains.items()))
assert gains["A"] < 0.9 and abs(gains["B"] - 1) < 0.02
assert np.allclose(sn.fit(a.T, neighbourhood="unilateral").components(x), fits["A"].components(x)[[1, 0, 2]])

# %% [markdown]
# ## What you have learnt, and where to go
#
# An image is a regression of each cell on its neighbours. One curve for each neighbour avoids the curse of
# dimensionality, sees what correlations cannot, and has a clear meaning even when the truth is not additive.
#
# | Notebook | The question |
# |---|---|
# | [2. Backfitting](02_backfitting.ipynb) | How are the curves computed? **Read this next.** |
# | [3. Bandwidth](03_bandwidth.ipynb) | How smooth should they be, and which neighbours belong? |
# | [4. Uncertainty](04_uncertainty.ipynb) | How far can a curve be trusted? |
# | [5. Example 1](05_unilateral_example.ipynb) | Does the method recover known curves? |
# | [6. Example 2](06_autonormal_example.ipynb) | Does it leave a linear field alone? |
# | [7. Straws](07_straws.ipynb) | What makes the bends in a magnetic resonance scan? |
# | [8. Your own data](08_your_own_data.ipynb) | How do I analyse my files? **Go here if you are in a hurry.** |
# | [9. Irregular sites](09_irregular_sites.ipynb) | What about scattered points, stations and volumes? |
# | [10. Speed and scale](10_speed_and_scale.ipynb) | How large an image can it take? |
# | [11. Real images](11_real_images.ipynb) | Is a straight line enough for a photograph, and what does it miss? |
# | [12. Trials and groups](12_trials_and_groups.ipynb) | What about a trial's varieties, and do two kinds of image differ? |
#
# **Sources.** Z. Lu, A. Lundervold, D. Tjøstheim and Q. Yao (2007), "Exploring spatial nonlinearity using additive
# approximation", *Bernoulli* 13(2), sections 1 and 2.1. The photograph is scikit-image's `brick` (CC0).
