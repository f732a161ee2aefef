# ---
# jupyter:
#   kernelspec:
#     display_name: Python 3
#     language: python
#     name: python3
# ---

# %% [markdown]
# # 10. Speed and scale
#
# **How large an image can it take, and what is given up for the speed?**
#
# The kernel sums of [notebook 2](02_backfitting.ipynb) run over every site, for every point on a curve and every
# bandwidth $h$ that is tried. Done that way, a megapixel would be slow and a satellite mosaic impossible. This notebook shows the one idea
# that avoids it, what that idea costs in accuracy, and the measured speed.

# %% tags=["parameters"]
side = 2100  # of the simulated raster that is fitted from disk
seed = 1

# %%
import tempfile
import tracemalloc
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import seaborn as sns

import spatialnb as sn
from spatialnb.display import COLOURS, use_style

use_style()
palette = [COLOURS["estimate"], "#cc78bc", "#ca9161"]  # ours, then the alternatives

# %% [markdown]
# ## Replace the sites by tables
#
# Give each neighbour $L$ evenly spaced *levels* over its range. Share each value between the two levels around it, in
# proportion to its nearness: a value a quarter of the way from one level to the next gives 0.75 to the first and 0.25
# to the second. This is *linear binning*.


# %%
def shares(values, levels):
    """A row for each value and a column for each level. Each row adds up to 1."""
    return np.maximum(1 - np.abs(values[:, None] - levels) / (levels[1] - levels[0]), 0)


pd.DataFrame(shares(np.array([0.25, 2.0, 2.6]), np.arange(4.0)), index=[0.25, 2.0, 2.6]).rename_axis(
    index="value", columns="level"
)

# %% [markdown]
# The backfitting equation (2.11) never involves more than two neighbours at a time. So for each pair, multiply their shares and add over the
# sites. The result is a *pair table* of $L \times L$ numbers: a two-way histogram with soft edges. Here is the one for
# the north and west neighbours of the brick photograph, built from its two halves separately.

# %%
brick = sn.sample("brick")
y, north, west = brick[1:, 1:].ravel(), brick[:-1, 1:].ravel(), brick[1:, :-1].ravel()
levels = np.linspace(brick.min(), brick.max(), 32)


def pair_table(sites):
    return shares(north[sites], levels).T @ shares(west[sites], levels)


half = len(y) // 2
tables = {
    "top half": pair_table(np.s_[:half]),
    "bottom half": pair_table(np.s_[half:]),
    "whole image": pair_table(np.s_[:]),
}
assert np.allclose(tables["top half"] + tables["bottom half"], tables["whole image"])

figure, axes = plt.subplots(1, 3, figsize=(9.5, 3), sharey=True, layout="constrained")
for ax, (name, table) in zip(axes, tables.items(), strict=True):
    mesh = ax.pcolormesh(levels, levels, table + 1, norm="log", vmin=1, vmax=3e4, cmap="mako_r")
    ax.set(title=name, xlabel="west neighbour's level", aspect="equal")
axes[0].set_ylabel("north neighbour's level")
figure.colorbar(mesh, ax=axes, label="sites + 1")
plt.show()

# %% [markdown]
# The two halves add up to the whole. With one more row of sums for each neighbour (its shares times $Y$), these tables
# are all that a fit needs. Three things follow.
#
# - **Their size does not depend on the image.** After one pass over the data, every bandwidth that is tried, and every
#   move of a slider, works on the tables alone.
# - **They add up over tiles.** An image can be read a piece at a time, by any number of workers.
# - **They add up over any split.** The five fits behind `sn.compare` share one pass, which keeps a set of tables for each fifth of the sites.
#
# ## What does binning cost?
#
# A kernel sum over binned values is the exact sum with the kernel drawn as straight pieces between the levels. So the
# error should fall with the square of their spacing. We measure it on a kernel regression of a simulated Example 1 on
# its north neighbour, and set beside it the obvious alternative, rounding each value to its nearest level.

# %%
field = sn.simulate.unilateral((100, 100), seed=seed)
y, north = field[1:].ravel(), field[:-1].ravel()
x, h = np.linspace(-2, 3, 51), 0.4


def kernel_regression(values, counts, sums):
    kernel = np.exp(-0.5 * ((x[:, None] - values) / h) ** 2)
    return kernel @ sums / (kernel @ counts)


exact, rows = kernel_regression(north, np.ones_like(y), y), []
for size in [16, 32, 64, 128, 256]:
    levels = np.linspace(north.min(), north.max(), size)
    linear = shares(north, levels)
    for method, share in {"linear binning": linear, "rounding": linear.round()}.items():
        error = np.abs(kernel_regression(levels, share.sum(axis=0), y @ share) - exact).max()
        rows.append({"levels": size, "method": method, "error": error})
errors = pd.DataFrame(rows)
noise = (
    np.std(y - np.interp(north, x, exact)) / len(y) ** 0.5
)  # the standard error of a plain mean, as a rough yardstick

ax = sns.lineplot(errors, x="levels", y="error", hue="method", style="method", markers=True, palette=palette[:2])
ax.axhline(noise, color=COLOURS["line"], linewidth=1)
ax.annotate("sampling error, roughly", (90, noise), xytext=(0, 4), textcoords="offset points", color=COLOURS["line"])
ax.set(xscale="log", yscale="log", ylabel="largest error of the curve", title="The cost of binning (simulated field)")
ax.set_xticks([16, 32, 64, 128, 256], labels=[16, 32, 64, 128, 256])
ax.minorticks_off()
plt.show()

binned = errors[errors.method == "linear binning"].set_index("levels").error
assert 3 < binned[64] / binned[128] < 5 and binned[128] < noise / 5
print(f"With 128 levels, the two errors would meet at {len(y) * (noise / binned[128]) ** 2 / 1e6:.1f} million sites.")

# %% [markdown]
# Doubling the levels cuts the error of linear binning to a quarter. The package uses 128 levels, where the error is
# far below the sampling error of this field. It uses 256 if the range is over 16 standard deviations, and fewer than 128 only with
# more than 16 neighbours. Sampling error falls as a field grows, and binning error does not. So beyond a million sites
# or so, binning starts to limit the accuracy, and a band may be too narrow. The study of coverage in
# [notebook 4](04_uncertainty.ipynb) goes up to that size and no further.
#
# For this one smooth curve, rounding does about as well. Its trouble shows where neighbours predict a cell closely.
# Rounding adds noise to them, and that noise goes straight into the prediction. Linear binning keeps each value's mean
# position, so it fits a straight line *exactly*, with any number of levels. The next cell uses only eight, to
# make the difference plain; the damage done by rounding falls with the square of the spacing.

# %%
x, y = brick[:-1].ravel(), brick[1:].ravel()
levels = np.linspace(x.min(), x.max(), 8)
stand_ins = {
    "the values": x,
    "linear binning": shares(x, levels) @ levels,
    "rounding": shares(x, levels).round() @ levels,
}
line_error = pd.Series({name: np.var(y - np.polyval(np.polyfit(v, y, 1), v)) for name, v in stand_ins.items()})
assert (
    np.isclose(line_error["linear binning"], line_error["the values"])
    and line_error["rounding"] > 1.5 * line_error["the values"]
)
line_error.round(1).to_frame("squared error of a line on the brick's north neighbour, 8 levels")

# %% [markdown]
# What binning does rule out is detail finer than a level: a bandwidth below half their spacing acts as that, with a
# warning.
#
# ## How fast is it?
#
# `make bench` measures the table that is plotted here. The peers are `bam(discrete=TRUE)` from R's mgcv, the fastest
# additive fit that we know, and pyGAM with its grid search. All three get the same simulated field of Example 1 and
# the rook's neighbours, and choose their own smoothing, with their default settings. The figure is CPU time on one thread. We and
# `bam` take seven turns, each the best of three runs, and the turn with the median ratio is shown. For pyGAM it is the best
# of three runs at the smallest size, and otherwise one. The peers' times leave out building the table of
# sites; ours include it. The machine was a shared one, on which times swing by a factor of two from minute to minute.

# %%
speed = sn.sample("results/speed")
fits = speed[(speed.work == "fit") & speed.against.isin(["mgcv bam", "pyGAM gridsearch"])]
ours = fits.drop_duplicates("side").assign(program="spatialnb")
times = pd.concat([ours, fits.assign(program=fits.against, seconds=fits.against_seconds)], ignore_index=True)
assert (fits.times_faster > 1).all()

ax = sns.lineplot(times, x="side", y="seconds", hue="program", style="program", markers=True, palette=palette)
ax.set(
    xscale="log",
    yscale="log",
    xlabel="side of the field (cells)",
    ylabel="CPU seconds",
    title="One fit, with automatic smoothing",
)
ax.set_xticks(ours.side, labels=ours.side)
ax.minorticks_off()
plt.show()
sn.sample("results/machine")

# %% [markdown]
# On a small field nearly all our time goes into choosing the bandwidths, which costs about the same at any size. That
# is why the blue line starts level. Here is the whole benchmark. Each line sets our `seconds` against those of
# a peer or of a yardstick. `times_faster` is that time over ours, and `target` is the least that the project aims for;
# below 1, it bounds how much slower we may be. One yardstick is 36 calls of `np.bincount`, a weighted histogram, which is
# what the rook's tables would need in plain NumPy: four for each of six pairs, and three for each neighbour. The lines on
# (2.13) time [cross-validation](03_bandwidth.ipynb), and the shape tests are those of linearity and isotropy.

# %%
table = speed.assign(met=np.where(speed.target.isna(), "", np.where(speed.times_faster >= speed.target, "yes", "no")))
table.set_index(["work", "side"]).map(
    lambda v: v if isinstance(v, str) else "" if np.isnan(v) else f"{float(f'{v:.3g}'):g}"
)

# %% [markdown]
# A "no" is an aim that this run missed. On large fields most of our time goes into NumPy's scattered additions to the
# tables. Where a large tile has no holes, pairs of neighbours that lie the same step apart share those additions: the 276
# pairs of a 5 x 5 square have only 40 different steps. Holes, wide lines, or an extreme value at the field's very edge
# bring back a table for each pair.
#
# ## A raster that stays on disk
#
# A *memory map* is a file that NumPy treats as an array, reading only the parts that are asked for. The Zarr and Dask
# libraries have arrays of the same sort, and `sn.open` gives one for a GeoTIFF, NetCDF or NIfTI file. `sn.fit` takes any of them just as it takes an array in memory. It reads tiles of about
# a million cells, twice: once for the ranges and once for the tables. Give it an `executor`, Python's pool of threads or processes, and the tiles are shared
# among workers, which read their own tiles and send back only tables. The answer is the same.

# %% tags=["varies"]
with tempfile.TemporaryDirectory() as folder:
    np.save(
        Path(folder) / "raster.npy",
        sn.simulate.autonormal((side, side), theta=(0.2, 0.25), seed=seed).astype(np.float32),
    )
    raster = np.load(Path(folder) / "raster.npy", mmap_mode="r")

    tracemalloc.start()
    serial = sn.fit(raster)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    with ThreadPoolExecutor(2) as executor:
        shared = sn.fit(raster, executor=executor)

assert np.array_equal(shared.components([-1, 1]), serial.components([-1, 1]))
print(f"{serial.n_sites:,} simulated sites; {peak / 1e6:.0f} MB allocated at the peak; slopes {serial.slopes.round(3)}")

# %% [markdown]
# The slopes are the 0.2 and 0.25 that were simulated. Python's threads mostly take turns, so to save time use processes
# or a cluster. With the optional Dask extra (`pip install ".[dask]"`), and a file that
# every worker can reach:
#
# ```python
# from distributed import Client
#
# with Client() as client:
#     fit = sn.fit(raster, executor=client.get_executor())
# ```
#
# The benchmark repeats the serial fit on memory maps of up to 16,384 cells a side.

# %%
scaling = sn.sample("results/scaling").assign(megacells=lambda table: table.side**2 / 1e6)
rate = (scaling.seconds / scaling.megacells).iloc[-1]  # CPU seconds for a million cells
assert np.allclose((scaling.seconds / scaling.megacells)[2:], rate, rtol=0.35) and scaling.peak_megabytes.max() < 300

figure, (left, right) = plt.subplots(1, 2, figsize=(9, 3), layout="constrained")
sns.lineplot(scaling, x="megacells", y="seconds", marker="o", ax=left)
left.set(xlabel="millions of cells", ylabel="CPU seconds", title="Time grows with the cells")
sns.lineplot(scaling, x="megacells", y="peak_megabytes", marker="o", ax=right)
right.set(
    xlabel="millions of cells",
    ylabel="MB allocated at the peak",
    title="Memory does not",
    ylim=(0, 1.5 * scaling.peak_megabytes.max()),
)
plt.show()

# %% [markdown]
# The spike in memory is the field of 2048 x 2048 cells, the largest of which a fit keeps its own copy. These are
# allocations: the pages of the file that the operating system caches, and can drop, are not counted.
#
# ## What would a continent need?
#
# Take a mosaic of 10 million km², about the size of Europe, stored in 2 bytes a cell. The CPU time below follows from
# the measured rate. The time for reading assumes 200 MB a second for each worker, which is a guess: measure your own.

# %%
workers, megabytes_a_second = 64, 200
mosaic = pd.DataFrame(index=pd.Index([100, 30, 10], name="cell size (m)"))
mosaic["billions of cells"] = 1e13 / mosaic.index**2 / 1e9
mosaic["CPU hours"] = rate * mosaic["billions of cells"] * 1e3 / 3600
mosaic["hours of reading"] = 2 * 2 * mosaic["billions of cells"] * 1e3 / megabytes_a_second / 3600  # two passes
mosaic[f"minutes on {workers} workers"] = 60 * (mosaic["CPU hours"] + mosaic["hours of reading"]) / workers
assert mosaic.loc[10, "CPU hours"] < 5
mosaic.round(2)

# %% [markdown]
# Even at 10 m that is a few hours on one core. It is an extrapolation: the largest fit that was measured is several
# hundred times smaller. The last column is also optimistic, as one process must receive and add up every tile's tables,
# about 2 MB each.
#
# The harder limit is statistical. A continent is not stationary, and at that size every bend is significant. One fit
# for each region or land cover, through a window or a `mask`, will tell you more than one fit for all.
#
# ## What does not scale
#
# | Work | On a large field |
# |---|---|
# | `sn.fit`, bands, the shape tests, `sn.compare`, `sn.fit_autonormal` | Every site is used, tile by tile. The limit is $2^{38}$ cells. |
# | `bandwidth="cv"`, `sn.cross_validate` | Every site is fitted, but only about 4,000 are left out in turn. A warning says so. |
# | `sn.autonormal_test` | A window of 256 x 256 cells (64 x 64 with `order="componentwise"`). Its notes say which. |
# | The [checks for awkward data](08_your_own_data.ipynb) | A sample of about 65,000 cells, with each tile's extremes. |
# | `sn.open`; `sn.detrend` and `sn.transform` of its field; `fit.residual_field()` | They give fields that are worked out a tile at a time. A gzipped NIfTI file is unzipped again for each tile, so unzip a large one first. |
# | The report | It copies the field once into a temporary file of 4 or 8 bytes a cell (`TMPDIR` says where), and thins its maps. |
# | `sn.read`, `predict`, `residuals` | They hold the whole field in memory, so the limit is $2^{28}$ cells. |
#
# ## Exercises
#
# 1. How much more work are the queen's tables than the rook's? And those of the 5 x 5 square?
# 2. Once a fit exists, does `fit.refit(bandwidth=...)` need the field?
#
# **Answers.** (1) There is a table for each pair, and $d$ neighbours make $d(d-1)/2$ pairs: 6 for the rook, 28 for the
# queen and 276 for the square. With holes in the field, the time goes as cells times pairs. (2) No, only the tables. We can wipe the field
# and see. (This field is too large for the fit to have copied it.)

# %%
large = np.tile(sn.simulate.unilateral((700, 700), seed=seed), (3, 3))
fit, expected = sn.fit(large), sn.fit(large, bandwidth=0.5)
large[:] = 0
assert np.allclose(fit.refit(bandwidth=0.5).components([-1, 1]), expected.components([-1, 1]))

# %% [markdown]
# ## What you have learnt
#
# A fit sees the data only through small tables that add up. On a large field that makes the time proportional to
# the cells and the memory constant. It keeps the sliders live, and up to about a million sites its error is below the noise.
#
# Next: [11. Real images](11_real_images.ipynb). The map of all the notebooks is at the end of [notebook 1](01_the_idea.ipynb), and
# [notebook 8](08_your_own_data.ipynb) starts you on your own files.
#
# **Sources.** The sums are (2.9) of Lu, Lundervold, Tjøstheim and Yao (2007). mgcv is by Simon Wood, and pyGAM by
# Daniel Servén and Charlie Brummitt.
