# ---
# jupyter:
#   kernelspec:
#     display_name: Python 3
#     language: python
#     name: python3
# ---

# %% [markdown]
# # 12. Trials and groups
#
# **What if each plot of a trial also grew a different variety? And do two kinds of image differ?**
#
# So far there has been one field, and nothing else to know. This notebook takes up two jobs in which there is more, and
# in both the obvious way goes wrong. First we hide a real soil under simulated varieties, and try to get it back. Then
# we [compare groups of images](#Two-bands-that-fail-to-overlap-are-no-test), which may be your own. You need
# [the first notebook](01_the_idea.ipynb), and for the second half, the bands of [notebook 4](04_uncertainty.ipynb).

# %% tags=["parameters"]
folder_a = None  # two folders of your own images, for "Comparing textures"; by default, tiles of grass and of gravel
folder_b = None
seed = 1

# %%
import itertools
import textwrap
import warnings
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import seaborn as sns
from scipy import ndimage

import spatialnb as sn
from spatialnb.display import COLOURS, plot_curves, plot_field, use_style, warnings_as_text

use_style()
rng = np.random.default_rng(seed)

# %% [markdown]
# ## A trial whose truth we know
#
# Mercer and Hall sowed one variety of wheat on 500 plots, so their yields show the soil alone. We pretend that they
# had compared 250 varieties. The north and the south half are the two *replicates*: each has every variety once, in
# random order. The varieties' simulated *effects* vary as much as the soil does.

# %%
soil = sn.sample("wheat")


def sow():
    """Each plot's variety, and its yield."""
    variety = np.concatenate([rng.permutation(250), rng.permutation(250)]).reshape(soil.shape)
    effect = rng.normal(0, soil.std(), 250)
    return variety, soil + effect[variety]


def share(field):
    """Of the variance, that straight lines on the rook predict."""
    residuals = sn.fit(field, bandwidth=np.inf).residuals()
    return 1 - np.nanvar(residuals) / np.var(field[~np.isnan(residuals)])


variety, yields = sow()
figure, axes = plt.subplots(1, 2, figsize=(8.5, 3), layout="constrained")
for ax, (title, field) in zip(axes, {"The real soil": soil, "With simulated varieties": yields}.items(), strict=True):
    plot_field(field, ax=ax, title=f"{title}: {share(field):.0%} predicted", label="yield (lb)")
plt.show()

# %% [markdown]
# A plot's yield is its soil plus its variety. No neighbour can predict which variety was sown, so the varieties pass for
# noise, and most of the dependence is hidden.
#
# ## Three things to subtract
#
# The obvious remedy is to subtract each variety's **mean**. But the mean of two plots is half of one plot's soil, and
# half of the other's. Each plot loses part of its own soil, and gains some from a far part of the field.
#
# A *mixed model* does better. It knows that neighbours are alike, so it judges a variety by how its plots stand out
# from those round them, and it shrinks each **best estimate** towards 0. But whatever in the soil stands out in the
# same way is taken too.
#
# The model also says how unsure it is of each effect. So the third remedy is to subtract a **random draw** from the
# effects that are plausible, given the data. That is what `sn.adjust` does. Its table has the best estimates too.

# %%
adjusted = sn.adjust(yields, factors={"variety": variety}, seed=seed)
adjusted.effects.head(4).round(2)

# %% [markdown]
# One trial could be luck, so we sow twenty. Before you look: which remedy will make the soil seem smoother than it is?


# %%
def remedies(variety, yields):
    means = np.bincount(variety.ravel(), yields.ravel()) / 2
    adjusted = sn.adjust(yields, factors={"variety": variety}, seed=rng)
    return {
        "nothing": yields,
        "the means": yields - means[variety],
        "the best estimates": yields - adjusted.effects.effect.to_numpy()[variety],
        "a random draw": adjusted,
    }


shares = pd.DataFrame([{name: share(field) for name, field in remedies(*sow()).items()} for _ in range(20)])

figure, ax = plt.subplots(figsize=(7.5, 2.7), layout="constrained")
sns.swarmplot(100 * shares, orient="h", color=COLOURS["estimate"], size=3, ax=ax)
ax.axvline(100 * share(soil), color=COLOURS["truth"], ls="--", label="the soil alone")
ax.set(xlabel="variance that the neighbours predict (%)", ylabel="subtracted", xlim=(0, None))
ax.set_title("Only the draw is right on average")
ax.legend(loc="upper right")
plt.show()
print(f"The soil alone: {share(soil):.1%}")
(100 * shares.agg(["mean", "sem"])).round(1)

# %% [markdown]
# With two replicates, subtracting the means is no better than doing nothing. The best estimates overshoot: they have
# smoothed the soil. The draw puts back as much roughness as the estimates took out, though not in the same plots. So
# use the adjusted field to study the dependence, and not as a map of the soil.
#
# The price is that the answer depends on the seed. The result says by how much.

# %%
print(textwrap.fill(adjusted.summary, 110))

# %% [markdown]
# If a finding is borderline, try a few seeds. The draws above scatter more than that, since two replicates also leave
# it unsure how much of the noise is the varieties'. More replicates leave less to chance.
#
# ## Replicates, and other factors that the layout hides
#
# Several factors can go in at once. Suppose that the southern replicate was harvested later, and gained half a pound.
# Each replicate is one block of the field, so its effect could as well be a drift in the soil.

# %%
replicate = np.repeat(["north", "south"], 250).reshape(soil.shape)
late = yields + 0.5 * (replicate == "south")
with warnings_as_text():
    both = sn.adjust(late, factors={"variety": variety, "replicate": replicate}, seed=seed)
both.plot()

# %% [markdown]
# The model sees the step where the two blocks meet, and leaves a slow drift in the soil. A factor with only one plot
# for each level leaves it nothing to go on, and is refused.
#
# ## A covariate
#
# A *covariate* is a number that is known for each cell, such as its height. Here is a simulated slope with some
# hollows, on which wheat does best halfway up. Height is smooth, so this time the neighbours predict too much.

# %%
hollows = ndimage.gaussian_filter(rng.standard_normal(soil.shape), 2)
height = 40 + np.linspace(-1, 1, 25) + hollows / hollows.std()


def effect_of(metres):
    return 1.5 * np.exp(-((metres - 40) ** 2) / 2)


hilly = soil + effect_of(height)
levelled = sn.adjust(hilly, covariates={"height (m)": height}, seed=seed)
print(
    f"The neighbours predict {share(hilly):.0%}; once adjusted, {share(levelled):.0%}; in the soil, {share(soil):.0%}."
)

figure, (left, right) = plt.subplots(1, 2, figsize=(9.5, 3), layout="constrained")
plot_field(height, ax=left, title="Simulated height", label="m")
levelled.plot(ax=right)
metres = np.linspace(height.min(), height.max())
right.plot(metres, effect_of(metres) - effect_of(height).mean(), "--", color=COLOURS["truth"], label="truth")
right.legend()
plt.show()

# %% [markdown]
# The curve is found without being told its shape, and the share falls back to about the soil's own. This soil is rough.
# One that is as smooth as the covariate can resemble it by chance, and the curve's band is then too narrow: take such a
# curve for something that was subtracted, and not for proof of an effect.
#
# The same call takes a map of land cover as a factor, and an elevation model or another band as a covariate. Open them
# with `sn.open`, and they are laid over the field by their place. Beyond 65,536 cells the field is read a tile at a
# time, the soil is learnt from patches of it, and the best estimates are subtracted without a draw.
#
# For a table of your own, `sn.read_labels` gives the grid of labels, or the report does it all:
#
# ```
# yields = sn.read("trial.csv", where="year=1925")
# adjusted = sn.adjust(yields, factors={"gen": sn.read_labels("trial.csv", "gen", where="year=1925")})
#
# spatialnb report trial.csv --where year=1925 --adjust gen,rep
# ```
#
# ## How far can the adjustment be trusted?
#
# A stored study lays varieties over three simulated soils of 20 x 24 plots; `make studies` repeats it. The `smooth` and
# the `rough` soil are linear, and the `bent` one is the paper's Example 1. First, by how many points does each remedy
# miss the share that the neighbours predict in the soil alone?

# %%
study = sn.sample("results/trials")


def by_remedy(column):
    table = study.pivot(index=["variety_effects", "replicates"], columns=["soil", "remedy"], values=column)
    return (100 * table).round(1)


print(
    "The soils' own shares:", *(f"{name} {own:.0%}" for name, own in study.groupby("soil").soil_share.first().items())
)
print(f"The largest standard error is {100 * study.bias_se.max():.1f} points.")
by_remedy("bias")

# %% [markdown]
# Next, in what per cent of the trials does the linearity test find a bend? On the two linear soils that should be 5.

# %%
print(
    "On the soils alone:", *(f"{name} {own:.1%}" for name, own in study.groupby("soil").soil_rejected.first().items())
)
print(
    f"The largest standard error on a linear soil is {100 * study.rejected_se[study.soil != 'bent'].max():.1f} points."
)
by_remedy("rejected")

# %% [markdown]
# On average `sn.adjust` gives back the soil's share to within three points, even where the varieties have no effect.
# Subtracting means does great harm there. On the smooth soil the test finds a bend too often, but it does so with no
# trial at all: adjusting adds few false bends, if any.
#
# A real bend nearly always survives with four replicates. With two it is found in only about half the trials, as it is
# with no remedy at all, for the draw's errors blur it. So **in a trial of two replicates, finding no bend says little.**
#
# ## Two bands that fail to overlap are no test
#
# **Do two kinds of image differ in how a cell depends on its neighbours?** The obvious way to find out is to fit one
# of each, and see whether their bands overlap. Let us try it where we know the answer. We cut one photograph of grass
# into sixteen tiles, so that any two are of the same kind.


# %%
def tiles_of(photograph, side=64):
    corners = itertools.product(range(0, len(photograph), side), repeat=2)
    return [photograph[top : top + side, left : left + side] for top, left in corners]


grass = tiles_of(sn.sample("grass"))
fits = [sn.fit(tile) for tile in grass]
x = np.linspace(*np.percentile(grass, [5, 95]), 25)
bands = [fit.bands(x, simultaneous=True, seed=seed) for fit in fits]


def gap(one, other):
    """The widest gap between two fits' bands; below 0 if they overlap everywhere."""
    return np.maximum(one.lower - other.upper, other.lower - one.upper).max()


gaps = pd.Series({(i, j): gap(bands[i], bands[j]) for i, j in itertools.combinations(range(len(grass)), 2)})
print(f"In {(gaps > 0).mean():.0%} of the {len(gaps)} pairs of tiles, the 95% bands fail to overlap somewhere.")

figure, axes = plt.subplots(1, 4, figsize=(10, 2.9), sharey=True, layout="constrained")
for number in gaps.idxmax():
    fits[number].plot(ax=axes, x=x, simultaneous=True, seed=seed, label=f"tile {number}")
figure.suptitle("The two tiles of one photograph of grass whose bands lie furthest apart")
plt.show()

# %% [markdown]
# A test that calls the same grass different so often is of no use. Yet the bands are not wrong. Each says how well
# that tile's own curves are known, and the tiles do differ. One has more leaves and another more blades, which tilts
# the curves. One is brighter, which shifts them, since each curve has mean 0 over its own tile. The cells of one tile
# cannot show how much tiles vary. Only more tiles can. **The unit is the image, not the cell.**
#
# ## One set of curves for many images
#
# `sn.fit_many` fits one set of curves to several fields, of any shapes. Its bands and tests are built on the scatter
# between the fields, so they are about grass of this kind, and not about one tile of it.

# %%
with warnings_as_text():
    pooled = sn.fit_many(grass)

figure = plot_curves(pooled, x=x, title="Sixteen tiles of grass: each tile's curves (green), and the pooled ones")
for fit in fits:
    for ax, curve in zip(figure.axes, fit.components(x), strict=True):
        ax.plot(x, curve, color=COLOURS["other"], linewidth=0.5, alpha=0.6, zorder=0.95)
plt.show()

# %% [markdown]
# The band is for the curve that the tiles share, so it is narrower than their scatter, as a standard error is smaller
# than a standard deviation. It takes six fields to measure that scatter. With fewer, a warning says that the bands are
# about those fields alone.
#
# Pooling has a trap. Below are eight simulated fields of pure noise, each a little brighter than the last. In none of
# them does a cell depend on its neighbours. Guess what the pooled slopes will be.

# %%
rng = np.random.default_rng(seed)
noise = [rng.normal(loc=brightness, size=(40, 40)) for brightness in np.linspace(0, 3, 8)]
with warnings_as_text():
    ways = {"as they are": sn.fit_many(noise), "standardised": sn.fit_many(noise, standardise=True)}
pd.DataFrame({way: fit.slopes for way, fit in ways.items()}, index=pooled.labels).T.round(2)

# %% [markdown]
# A bright neighbour tells us that we are in a bright field, and so it predicts the cell. `standardise=True` first
# brings each field to mean 0 and standard deviation 1, and the dependence goes. Use it whenever the exposure or the
# scanner's gain changes from image to image. Leave it off if a value means the same everywhere, as a temperature does.
#
# ## A test with the image as its unit
#
# If two groups are of one kind, it is chance which image fell in which. So we can deal the images into two groups
# again, many times, and see how large a difference chance gives. This is a *permutation test*. Here it is by hand, for
# one number from each tile, its slope on the west neighbour, in eight tiles of grass and eight of gravel.

# %%
gravel = tiles_of(sn.sample("gravel"))
west = np.array([sn.fit(tile).slopes[1] for tile in grass[::2] + gravel[::2]])


def difference(slopes):
    return slopes[8:].mean() - slopes[:8].mean()


by_chance = np.array([difference(rng.permutation(west)) for _ in range(999)])
as_large = np.sum(np.abs(by_chance) >= abs(difference(west)))
print(f"{as_large} of the 999 deals give a difference as large, so p = {(1 + as_large) / 1000:.3f}.")

figure, ax = plt.subplots(figsize=(6.5, 2.5), layout="constrained")
ax.hist(by_chance, bins=30, color=COLOURS["line"], label="tiles dealt at random")
ax.axvline(difference(west), color=COLOURS["paper"], label="gravel less grass")
ax.set(xlabel="difference in the mean west slope", ylabel="deals", title="Chance seldom gives so large a difference")
ax.legend(loc="upper right", fontsize=8)
plt.show()

# %% [markdown]
# `sn.difference_test` does the same for all the slopes at once, and for the *bends*: each curve less its straight
# line. It measures each field's curves in that field's own standard deviations, so brightness and contrast play no
# part. Here is grass against other grass that we have made brighter and harsher.

# %%
sn.difference_test(grass[::2], [2 * tile + 50 for tile in grass[1::2]], names=("grass", "brighter grass"), seed=seed)

# %% [markdown]
# ## Comparing textures
#
# This section compares tiles of the grass with tiles of the gravel, or else your own two groups, each in a folder:
#
#     papermill 12_trials_and_groups.ipynb mine.ipynb -p folder_a healthy -p folder_b diseased
#
# Each image should come from a specimen of its own, and all should have one resolution. Three on each side are too
# few to reach a p-value below 0.05. If each folder has one image, they are cut into tiles. Colour images
# are turned to grey. A small image gives noisier curves than a large one, so if one group's images are clearly the
# larger, only a window from the middle of each is used, and the result says so.

# %%
SIDE_FILES = {".aux", ".db", ".hdr", ".ini", ".jgw", ".json", ".md", ".ovr", ".pgw", ".prj", ".tfw", ".wld", ".xml"}
SMALLEST = 16  # cells along each side


def image_at(path):
    """The file as a field, or a ValueError that says why it is none."""
    if path.is_dir() or path.name.startswith(".") or path.suffix.lower() in SIDE_FILES:
        raise ValueError(f"{path}: it is a folder or a side file, and no image.")
    image = sn.open(path)
    if min(image.shape) < SMALLEST:
        raise ValueError(f"{path}: its shape is {image.shape}, which is too small for a texture.")
    step = 1 + min(image.shape) // 256
    glance = image[::step, ::step]
    if len(np.unique(glance[np.isfinite(glance)])) < 2:
        raise ValueError(f"{path}: it is blank.")
    return image


def images_in(folder, remarks):
    """The folder's images by name. Each remark that is made in reading them gains the files that it is about."""
    if folder is None or not Path(str(folder)).expanduser().is_dir():
        raise ValueError(f"{folder!r} is no folder; give folder_a and folder_b a folder of images each.")
    images = {}
    for path in sorted(Path(str(folder)).expanduser().iterdir()):
        try:
            with warnings.catch_warnings(record=True, action="always", category=UserWarning) as caught:
                images[path.name] = image_at(path)
        except (ValueError, OSError) as reason:
            print(f"Passed over {path.name}: {str(reason).removeprefix(f'{path}: ')}")
            continue
        for warning in caught:
            remark = str(warning.message).removeprefix(f"{path.name}: ").removesuffix(".")
            remark, *_ = remark.split("; pass ")  # that advice is about arguments of sn.open
            remarks.setdefault(remark, []).append(path)
    if not images:
        raise ValueError(f"The folder {folder!r} holds no image that can be used.")
    return images


# %%
if folder_a is None and folder_b is None:
    names = ("grass", "gravel")
    groups = [dict(enumerate(grass)), dict(enumerate(gravel))]
else:
    remarks = {}
    groups = [images_in(folder_a, remarks), images_in(folder_b, remarks)]
    for remark, (first, *others) in remarks.items():
        print(f"{first} and {len(others)} more: {remark}." if others else f"{first}: {remark}.")
    names = tuple(Path(str(folder)).resolve().name for folder in (folder_a, folder_b))
    if names[0] == names[1]:
        names = ("folder_a", "folder_b")

figure = plt.figure(figsize=(10, 3.2), layout="constrained")
for row, name, group in zip(figure.subfigures(2), names, groups, strict=True):
    row.suptitle(f"{name}: {min(len(group), 8)} of {len(group)} images")
    for ax, image in itertools.zip_longest(row.subplots(1, 8), list(group.values())[:8]):
        ax.set_axis_off()
        if image is not None:
            ax.imshow(image[:256, :256], interpolation="nearest")  # of a large one, only a corner
plt.show()

# %%
with warnings_as_text():
    by_values = sn.difference_test(*groups, names=names, seed=seed)
print(by_values)
by_values.plot()

# %% [markdown]
# Read the sentences first. The p-value says whether the groups differ by more than their images do among themselves.
# The gap says by how much. A gap of 0.1 means that a typical neighbour adds a tenth of a standard deviation more, or
# less, to the prediction in one group than in the other.
#
# The upper panels have each group's mean curve, and the lower ones their difference. Its band is *simultaneous*: in 95%
# of such comparisons it holds the true difference in all the panels at once, so you may search it for a place where it
# leaves 0. A tilted straight line is a difference in slope, and anything else a difference in the bends. The band
# looks at one place at a time while the test adds up all the places, so in a close case they can disagree.
#
# [Notebook 11](11_real_images.ipynb) found that photographs bend more in the neighbours' *contrasts* than in their
# values. The test takes `neighbourhood`, `lines` and `curves` as `sn.fit` does. For a result that you will report,
# choose them before you look: every further test is a further chance of a false alarm.

# %%
with warnings_as_text():
    by_contrasts = sn.difference_test(*groups, names=names, curves="contrasts", seed=seed)
print(by_contrasts)
by_contrasts.plot()

# %% [markdown]
# These curves show only what the straight lines leave, in standard deviations of the contrasts.
#
# A difference is one between the *images*. Focus, noise, compression and saturation all change the dependence, so the
# test can speak of the specimens only if both groups were imaged alike.
#
# ### How far can it be trusted?
#
# A stored study answers that; `make studies` repeats it. First come five of scikit-image's photographs. Unless a row
# says otherwise, two random sets of eight tiles of one photograph are compared, by their values or their contrasts. Any
# difference that the test finds between them is a *false alarm*.

# %%
MEASURES = {
    "level": "false alarms (should be 5)",
    "coverage of the difference": "the band for the difference holds 0 (should be 95)",
    "pooled coverage": "the band of fit_many holds the truth (should be 95)",
    "power": "a true difference is found (the more the better)",
    "rejected": "two places in one photograph are found to differ (they may)",
}
study = sn.sample("results/groups")
rates = study[study.measure.isin(MEASURES)]
cells = [f"{100 * value:.1f} ± {100 * error:.1f}" for value, error in zip(rates.value, rates.value_se, strict=True)]
how_often = pd.Categorical(rates.measure.map(MEASURES), MEASURES.values())
rates = rates.assign(**{"how often": how_often, "per cent": cells})
of_all_five = rates.groupby(["measure", "design"]).fields.transform(lambda fields: "camera" in set(fields))
of_photographs = of_all_five & ~rates.fields.str.startswith("simulated")
print("Per cent, with Monte Carlo standard errors.")
rates[of_photographs].pivot(index=["how often", "design"], columns="fields", values="per cent").sort_index()

# %% [markdown]
# The other rows are for simulated fields, among them groups whose images differ in size, and for particular
# photographs.

# %%
rates[~of_photographs].set_index(["how often", "design", "fields"])[["per cent"]].sort_index()

# %% [markdown]
# Mind the rows for one window on each side. Given just two fields, the test cuts each into six tiles, and asks about
# those two fields alone. Two windows of one photograph often do differ, and where a texture drifts, neighbouring tiles
# are alike and count for too much. To learn about a *kind* of image, take several of each.
#
# ## Exercises
#
# 1. Sow four replicates of 125 varieties. Which remedies improve, and which one still misses by most?
# 2. Adjust the bare `soil` for `variety`, which has no effect on it. How much of the variance do the means remove, and
#    how much does `sn.adjust`?
# 3. Turn eight tiles of the gravel by a right angle with `np.rot90`, and test them against the other eight. Then do the
#    same with the grass. Which texture has a direction, and does it show in the slopes or in the bends?
# 4. Test three tiles of grass against three of gravel. Count the ways to deal six tiles into two threes, and explain
#    the answer.
#
# ## What you have learnt
#
# Treatments pass for noise, and subtracting their means takes the soil with them. `sn.adjust` subtracts a plausible
# draw of their effects, and leaves a field that is as rough as the soil.
#
# One image's band describes that image. To speak of a kind of image, pool several with `sn.fit_many`, and to compare
# two kinds, use `sn.difference_test`. Both measure chance by how the images vary among themselves.
#
# **Sources.** The wheat yields are from Mercer and Hall (1911), by way of the R package spData (CC0); the varieties and
# the heights are simulated. The photographs are scikit-image's `grass` and `gravel` (CC0). Lu et al. (2007) compare
# their two textures by eye; the adjustment, the pooling and the test are this project's additions.
