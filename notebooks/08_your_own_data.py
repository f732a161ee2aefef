# ---
# jupyter:
#   kernelspec:
#     display_name: Python 3
#     language: python
#     name: python3
# ---

# %% [markdown]
# # 8. Your own data
#
# **How do I get from my files to an answer that I can trust?**
#
# You need only [the first notebook](01_the_idea.ipynb). This one is also the manual for files and for the report, so
# skip its tables until you need them. If you are in a hurry, type this in a terminal, with your own file in place of
# `scan.dcm`, and open `out/scan/report.html`. The optional `--window` keeps only those rows and columns.
#
# ```
# spatialnb report scan.dcm --window 98:159,98:159
# ```

# %% tags=["parameters"]
replicates = 200  # simulated wheat trials; below 50, the closing sweep also keeps to one file
seed = 1

# %%
import json
import subprocess
import sys
import tempfile
import textwrap
from contextlib import chdir
from pathlib import Path

import matplotlib.pyplot as plt
import nibabel
import numpy as np
import pandas as pd
import rasterio
import seaborn as sns
from PIL import Image
from scipy.ndimage import gaussian_filter
from tqdm.auto import tqdm

import spatialnb as sn
from spatialnb.display import COLOURS, plot_field, use_style, warnings_as_text

use_style()
rng = np.random.default_rng(seed)
scratch = tempfile.TemporaryDirectory()  # for this notebook's files; it goes when the kernel stops
folder = Path(scratch.name)

# %% [markdown]
# ## Reading a file
#
# `sn.read(path)` gives a field: a 2-D array of floats in the file's physical units, with NaN for missing cells and row
# 0 at the top, which we call north. It recognises a format by its content. `sn.open(path)` takes the same arguments,
# and gives a field that also knows the size and place of its cells: use it for [maps and scans](#Maps-and-scans), and
# for large files. If you already have an array, skip this step.
#
# | Format | The values | Missing, besides NaN |
# |---|---|---|
# | DICOM, also compressed; a folder that holds one series | after the file's rescaling, without its display settings; slices in spatial order | the padding value |
# | NIfTI (`.nii`, `.nii.gz`, `.hdr` with `.img`) | after scaling, in the stored orientation | |
# | GeoTIFF; Erdas, ENVI, BIL, JPEG 2000 and GeoPackage rasters | as in GDAL, with its scale, offset and side files | nodata; masked or fully transparent cells |
# | NetCDF | as xarray unpacks them; axes of length 1 are dropped | fill values; cells outside the valid range |
# | ESRI ASCII grid | as written | `NODATA_value`, or else -9999 |
# | Other TIFF, PNG, JPEG | palettes looked up; pictures turned upright; after ImageJ's straight-line calibration | fully transparent cells |
# | NPY, NPZ, MAT | as stored; nothing is ever unpickled. From Python 3.15, MAT 7.3 needs you to install h5py. | |
# | CSV, TSV, xlsx | a grid, or one record for each cell | empty cells, `NA`, `.`, `-`, `#N/A` and the like |
#
# Where a file holds more than one field, you say which. All counting starts from 0.
#
# | Argument | What it picks | Without it |
# |---|---|---|
# | `frame=3` | A frame, page or slice; `"all"` gives a volume. Frames lie along the first axis of a NumPy array, and the third of MAT and NIfTI. | A stack is refused. |
# | `channel=1` | A colour or spectral channel, by number or as `"red"`, `"green"` or `"blue"`. In an array, channels lie along the last axis. | Colour becomes luminance (brightness), with a warning. Any other set of channels is refused. |
# | `variable="grain"` | An array, sheet or column; `"sheet/column"` gives both. In a MATLAB struct it is `"scan.img"`, and in a DICOM folder a series' number. | The only likely one is read. If there are several, the error lists them. |
# | `where="year=1925,site=A"` | The records of a table that have those values; also as a dict, `{"year": 1925}`. A column that is named twice, or given a list, may have any of its values. Any other kind of file is refused. | A table that holds a cell twice is refused, and the error names the columns that would tell its records apart, with their values. |
# | `nodata=-9999` | A further value that means missing, in the units of the result. | Only what the file declares is missing. |
# | `window="98:159,98:159"` | Rows, then columns, as NumPy slices: the stop is left out. | The whole field is read. |
#
# A table comes in one of two layouts.
#
# - **A grid** is laid out like the field. Titles, labels and totals round it are dropped. Labels are never used to sort.
# - **Records** have a line for each cell, in any order, under a header that names `row` and `col` (or `y` and `x`, or
#   northing and easting, on a regular grid). A cell with no record is missing, and a repeated cell is refused. Rows and
#   `y` count downwards, northings upwards. Scattered points belong in [notebook 9](09_irregular_sites.ipynb).
#   A column of yes and no is read as 1 and 0, with a warning, if it is named or no other holds a measurement.
#
# `sn.read_labels("trial.csv", "gen")` gives another column of the records, such as the varieties, as a grid of text for
# `sn.adjust`. It has None where a plot has no record, an empty cell or `NA`. With the same `where`, `window` and
# `variable`, it lies cell for cell on what `sn.read` gives.
#
# Empty rows and columns at a grid's edge are dropped, with a warning. The separator, decimal mark and encoding are worked out. Take Mercer and Hall's wheat trial, in which each cell is the
# yield of one plot of land. Here it is as a colleague might send it: shuffled records, with semicolons, decimal commas
# and the yield in two units.

# %%
wheat = sn.sample("wheat")
records = pd.DataFrame([(u + 1, v + 1, y) for (u, v), y in np.ndenumerate(wheat)], columns=["Row", "Col", "lb"])
records["kg"] = (0.4536 * records.lb).round(2)
records.sample(frac=1, random_state=seed).to_csv(folder / "trial.csv", sep=";", decimal=",", index=False)
print(*(folder / "trial.csv").read_text().splitlines()[:4], "...", sep="\n")

with chdir(folder):
    try:
        sn.read("trial.csv")
    except ValueError as error:
        print("Refused:", error)
    assert np.array_equal(sn.read("trial.csv", variable="lb"), wheat)

# %% [markdown]
# `sn.read` would not choose between two columns, and said what to pass. With `variable="lb"` it gives back the field
# exactly. When it has to guess, it warns.
#
# ## Awkward data
#
# Every fit checks its data first. Suppose that three plots were lost, and someone typed -9999 without telling us.

# %%
spoilt = wheat.copy()
spoilt[[3, 9, 15], [4, 20, 11]] = -9999
with warnings_as_text():
    fit = sn.fit(spoilt)
assert np.allclose(fit.slopes, sn.fit(np.where(spoilt < 0, np.nan, spoilt)).slopes)
print(f"{fit.n_sites} sites are left of {sn.fit(wheat).n_sites}.")

# %% [markdown]
# The fit is the one that you would get by marking them as missing. Nothing is filled in. With the rook, which is the
# default, each hole costs five sites: its own, and those of the four cells whose neighbour it is.
#
# | The data have | What happens | What to do |
# |---|---|---|
# | NaN, masked cells; any integer type, unit or origin | They are handled, with no warning. | Nothing. |
# | Infinities | They count as missing, with a warning. | Find their cause. |
# | Wild values: a few cells, or one or two codes, cut off from the rest by over 20 times the rest's range | They count as missing, with a warning. A long tail is kept, **and so is a nearer code**, such as 0 or -9 among these yields. | Pass `nodata`. |
# | A few far cells that hold most of the variance: a nearer code, hot pixels, a long tail | The report and `sn.diagnose` warn, name the value, and judge the field on its normal scores if those are better predicted. | Pass `nodata`, or a `transform`. |
# | Fewer than 10 distinct values | A warning. | Read the curves at those values only. |
# | One value in most cells, or a pile-up of over 5% at either end (saturation) | A warning. | Mask those cells. |
# | Two populations far apart in value | A warning. | Analyse them apart. |
# | Rows or columns repeated by resampling | A warning. Smooth interpolation is not detected. | Use the original resolution. |
# | Under 10 (d + 1) sites, for d neighbours | A warning; under 3 (d + 1), a refusal. The tests for a bend and for direction need 100 sites. | Use more data or fewer neighbours. |
# | One value throughout; no complete site; stripes, in which two neighbours are the same variable | A refusal that names the cause. | Change the region or the neighbourhood. |
# | An empty, truncated or unrecognised file | A refusal that names the file. | Export it again. |
#
# **Limits.** `sn.read` takes up to $2^{28}$ cells, a square of side 16,384, and refuses more before it spends the
# memory. GeoTIFF and GDAL's other rasters, large plain TIFF, NetCDF, NPY, NIfTI and MAT 7.3 are read in pieces, so only
# the window counts, and `sn.open` and the report take them whole, up to $2^{38}$ cells: see
# [notebook 10](10_speed_and_scale.ipynb). A neighbourhood has up to 80 neighbours, a 9 x 9 square.
#
# ## Windows, masks and trends
#
# One set of curves is fitted to all the sites. That makes sense if the field is *stationary*: the same in its level,
# spread and dependence from one part to another. Most whole images are not, and there are three remedies.
#
# - A **window** keeps a rectangle within one texture.
# - A **mask** keeps any shape. It is True where cells are to be used, as in `sn.fit(field, mask=field > 0)`.
# - **Detrending** subtracts a slow drift: a `"plane"`, a `"quadratic"` surface, or `"rows-columns"`, a level for each
#   row and each column. The curves are then about departures from that trend.

# %%
mr = sn.sample("mr")
remedies = {
    "A real MR slice": mr,
    "a window": mr[70:140, 90:165],
    "a mask (pink is left out)": np.where(mr > 0, mr, np.nan),
}
figure, axes = plt.subplots(1, 3, figsize=(10, 2.7), layout="constrained")
for ax, (title, field) in zip(axes, remedies.items(), strict=True):
    plot_field(field, ax=ax, title=title, label="")

# %% [markdown]
# On this magnetic resonance (MR) scan of a head, the window and the mask both leave the background out. Neither makes a
# brain alike throughout, so the curves would be an average over its tissues.
#
# ## Maps and scans
#
# "North" means row 0, but many files store the south first. Here is a simulated map, in which each cell follows the
# sine of its north neighbour, written that way up. With it comes a smaller map of two parcels of land, stored the usual
# way up. Which cells does the second parcel cover?

# %%
land = sn.simulate.unilateral((60, 90), seed=seed) + np.linspace(4, 0, 60)[:, None]  # higher in the north
parcels = np.ones((30, 70))
parcels[:, 20:] = 2


def write_map(name, cells, west, first_edge, northwards):
    """Cells of 10 m. Each row lies `northwards` metres from the one before."""
    transform = rasterio.Affine(10, 0, west, 0, northwards, first_edge)
    with rasterio.open(folder / name, "w", "GTiff", *cells.shape[::-1], 1, "EPSG:32633", transform, "float64") as file:
        file.write(cells, 1)


write_map("land.tif", land[::-1], west=0, first_edge=0, northwards=10)
write_map("parcels.tif", parcels, west=100, first_edge=550, northwards=-10)
with chdir(folder):
    parcel = sn.Report(image="land.tif", mask="parcels.tif", label=2, detrend="plane")
    print("Written:", ", ".join(parcel.save()))

figure, axes = plt.subplots(1, 3, figsize=(10, 2.4), layout="constrained")
plot_field(land[::-1], ax=axes[0], title="A simulated map, as stored", label="")
with warnings_as_text():
    plot_field(sn.open(folder / "land.tif"), ax=axes[1], title="as read: north up", label="")
plot_field(sn.open(folder / "out/residuals.tif"), ax=axes[2], title="residuals.tif", label="", diverging=True)
plt.show()

# %% [markdown]
# The map was turned, and the warning says so. The mask was laid where it lies on the ground, whatever its size and
# order, and `label=2` kept one parcel. The residuals came out as a GeoTIFF that lies over the map in a GIS.
#
# The same holds for scans: a NIfTI or DICOM mask lands on its own voxels, however it is flipped or cropped. It holds
# too for an xarray `DataArray` or a netCDF4 variable, which you can pass straight to `sn.fit`. They are turned by their
# coordinates, with any mask of theirs, and so are results such as `fit.residuals()`.
#
# | The mask | What happens |
# |---|---|
# | Lies elsewhere, on another grid or in another reference system | It is refused, with the reason. Nothing is resampled. |
# | Does not say where it lies | In the report it goes cell for cell with the image before that is turned, or with the window, and has the image's frames or one for all. In `sn.fit` it goes with the field that you pass. |
# | Has a palette | Its indices count, not its colours. |
# | Has several labels, or a DICOM segmentation's segments | All but 0 are pooled, with a warning. `label` picks one. |
# | Holds probabilities, or is a JPEG | Cells of 0.5 or more are used, or of half the JPEG's largest value, with a warning. |
# | Is drawn on one slice | The error names the `frame` to pass. |
#
# The size of a cell matters too. Take a simulated texture with no direction at all, and keep every fifth slice, as a
# scanner with voxels of 1 x 1 x 5 mm would. Does direction seem to matter?

# %%
texture = gaussian_filter(np.random.default_rng(seed).normal(size=(40, 40, 100)), 0.9)
nibabel.Nifti1Image(texture[:, :, ::5], np.diag([1, 1, 5, 1])).to_filename(folder / "scan.nii")
for reader in (sn.read, sn.open):
    test = sn.isotropy_test(sn.fit(reader(folder / "scan.nii", frame="all")), seed=0)
    print(f"sn.{reader.__name__}:", textwrap.fill(repr(test), 110), end="\n\n")

# %% [markdown]
# In a bare array it does, and strongly, since a neighbour 5 mm away says less than one 1 mm away. The opened file knows
# better, and compares only neighbours at the same true distance; so does the report. Oblong pixels, a window with steps
# such as `::2,:`, and degrees of longitude far from the equator are treated alike. Sides that differ by under a tenth
# are still compared, with a caution. So that rows can be compared with columns, choose steps that make the cells square.
#
# ## Is my region stationary?
#
# No test can prove it from one picture, but three checks catch most trouble.
#
# 1. **Look** at the field. Could you tell where a patch was cut from?
# 2. **Read the warnings** of the report, which comes next. It looks for a trend, and for a flat background: one large,
#    unbroken region that hardly varies. Small, separate flat patches do not count.
# 3. **Fit the parts separately**, and see whether they agree.
#
# The third finds what the second cannot. Below, the brick wall is set beside a simulated field whose left half depends
# on its vertical neighbours, and whose right half on its horizontal ones. The halves have the same level and spread.
# The bars are the slopes of the straight-line fit in each quarter.

# %%
brick = sn.sample("brick")
spliced = np.hstack([sn.simulate.autonormal((128, 64), theta=t, seed=rng) for t in [(0.4, 0.05), (0.05, 0.4)]])


def quarters(field):
    """The straight-line slopes in each quarter of a field."""
    u, v = field.shape[0] // 2, field.shape[1] // 2
    parts = {"top left": field[:u, :v], "bottom left": field[u:, :v]}
    parts |= {"top right": field[:u, v:], "bottom right": field[u:, v:]}
    slopes = {name: sn.fit(part).slopes for name, part in parts.items()}
    return pd.DataFrame(slopes, index=["north", "west", "south", "east"])


figure, axes = plt.subplots(2, 2, figsize=(8.5, 5.2), width_ratios=[1, 1.4], layout="constrained")
for (left, right), (title, field) in zip(axes, {"Brick": brick, "Spliced (simulated)": spliced}.items(), strict=True):
    plot_field(field, ax=left, title=title, label="")
    tidy = quarters(field).reset_index(names="neighbour").melt("neighbour", var_name="quarter", value_name="slope")
    sns.barplot(tidy, x="neighbour", y="slope", hue="quarter", palette="Paired", legend=field is brick, ax=right)
    right.set(ylim=(0, 0.6), title="the quarters agree" if field is brick else "the quarters disagree")
sns.move_legend(axes[0, 1], "upper center", ncols=2, title=None, fontsize=8)
plt.show()

print("Slopes for the whole spliced field:", sn.fit(spliced).slopes.round(2))
assert np.ptp(quarters(brick), axis=1).max() < 0.1 < 0.25 < np.ptp(quarters(spliced), axis=1).min()
assert np.ptp(sn.fit(spliced).slopes) < 0.06

# %% [markdown]
# Fitted whole, the spliced field seems to depend about equally on all four sides, which is true of no part of it. Parts
# always differ a little by chance, and more so when they are small. Ask whether they differ enough to change what you
# would say. If your finding is a bend, compare their curves too, with `sn.fit(part).plot()`.
#
# ## A field trial, worked through
#
# Mercer and Hall sowed one variety of wheat on 500 plots and treated them all alike, so the yields show the ground
# itself. `sn.Report` runs the whole analysis of a file, and shows its verdict.

# %%
with chdir(folder):
    trial = sn.Report(image="trial.csv", variable="lb")
assert any("detrend=rows-columns" in warning for warning in trial.warnings)
trial

# %% [markdown]
# The verdict answers three questions. How much do the neighbours predict? Is a straight line enough? Do all
# directions act alike (*isotropy*)? The first two are settled on held-out cells, as [notebook 11](11_real_images.ipynb)
# explains. For the third, a p-value below 0.05 is evidence against isotropy: see [notebook 4](04_uncertainty.ipynb).
#
# Here no bend shows, though so few plots cannot rule out a modest one. Direction seems to matter. But the report warns
# of row and column effects, which can pass for a difference between directions. So we take them out and fit again. We
# also try taking out a plane.

# %%
level = sn.detrend(wheat, trend="rows-columns")
figure, axes = plt.subplots(1, 3, figsize=(10, 2.5), layout="constrained")
plot_field(wheat, ax=axes[0], title="Yield (lb)", label="")
plot_field(wheat - level, ax=axes[1], title="its row and column levels", label="")
plot_field(level, ax=axes[2], title="what is left", label="", diverging=True)
plt.show()

fits = {"none": trial.fit} | {trend: sn.fit(sn.detrend(wheat, trend=trend)) for trend in ["plane", "rows-columns"]}
trends = pd.DataFrame({trend: fit.slopes for trend, fit in fits.items()}, index=trial.fit.labels).T.add_suffix(" slope")
trends["linearity: p"] = [sn.linearity_test(fit, seed=0).pvalue for fit in fits.values()]
trends["isotropy: p"] = [sn.isotropy_test(fit, seed=0).pvalue for fit in fits.values()]
assert trends["isotropy: p"].lt(0.05).tolist() == [True, True, False] and trends["linearity: p"].min() > 0.05
trends.rename_axis(columns="trend removed").round(3)

# %% [markdown]
# Whole columns are good or poor together, which a plane cannot describe. Without the row and column levels, the north
# and south slopes fall about halfway to the west and east ones. The evidence that direction matters goes. But
# detrending removes some real dependence as well. Would the slopes fall as far in a field with no trend? We simulate
# trials from the auto-normal scheme, with the wheat's slopes and no trend.


# %%
def fall(field):
    before, after = (sn.fit(f).slopes for f in (field, sn.detrend(field, trend="rows-columns")))
    return (before - after)[[0, 2]].mean()  # north and south


theta = sn.fit_autonormal(wheat).coefficients  # a vertical and a horizontal slope
falls = [fall(sn.simulate.autonormal(wheat.shape, theta=theta, seed=rng)) for _ in tqdm(range(replicates), leave=False)]
assert fall(wheat) > np.quantile(falls, 0.99)

figure, ax = plt.subplots(figsize=(6.5, 2.6), layout="constrained")
sns.histplot(falls, color=COLOURS["line"], label="simulated, with no trend", ax=ax)
ax.axvline(fall(wheat), color=COLOURS["estimate"], lw=2, label="the wheat")
ax.set(
    xlabel="fall in the north and south slopes on detrending", ylabel="trials", title="The wheat's columns stand out"
)
ax.legend(loc="upper center", bbox_to_anchor=(0.7, 1))
plt.show()

# %% [markdown]
# They would not: with no trend, they typically fall about a quarter as far. So the warning was right. The columns
# differ by more than dependence between neighbours explains. None of the three fits showed a clear bend. A weaker trend
# can escape the warning, so try `detrend` in any case.
#
# **What the method is not for.** Left to itself it knows nothing of the design, so in a variety trial it takes
# differences between varieties for noise in the ground. Name them, with `sn.adjust` or the report's `adjust=gen,rep`,
# and it studies what is left; subtracting their means by hand is no remedy, as [notebook 12](12_trials_and_groups.ipynb) shows. The effects that it
# lists are a by-product. They are shrunk towards 0, and it has no tests of treatments, so to rank varieties use a model
# of the whole design. The method does not show causes either, or fill in large gaps.
#
# ## An image, worked through
#
# The brick wall passed our check of its quarters, so we take it whole.

# %%
Image.fromarray(brick.astype(np.uint8)).save(folder / "brick.png")
with chdir(folder):
    wall = sn.Report(image="brick.png")
wall

# %% [markdown]
# This time a line is not enough. `wall.diagnosis` holds the details, and `wall.fit` is the paper's analysis, on the rook
# alone. `wall.figure` draws the `"diagnosis"`, the curves worth `"reading"` and the `"field"`; and for the paper's
# analysis, the `"curves"`, the `"bends"` (the curves less the straight lines) and the `"maps"`.

# %%
wall.figure("maps")

# %% [markdown]
# On the right, the red lies on the short joints that run across the picture. So the paper's curves owe their gain to
# those few edges.
#
# ## The report: parameters and files
#
# One analysis can be run in three ways, with the same parameters. *Papermill* is a tool that runs a notebook with new
# values for its parameters.
#
# ```
# sn.Report(image="scan.dcm", frame=3).save()                        # in Python
# papermill report.ipynb result.ipynb -p image scan.dcm -p frame 3   # as a notebook
# spatialnb report scan.dcm other.dcm a_folder --frame 3             # for many files
# ```
#
# `spatialnb notebooks DIR` copies [report.ipynb](report.ipynb) and these notebooks into a folder, overwriting nothing.
#
# | Parameter | Default | Meaning |
# |---|---|---|
# | `image` | the brick wall | The file, or a folder with a DICOM series. Relative paths start from the folder in which you run it. Give papermill a name made of digits with `-r`, not `-p`. `sn.Report` also takes an array or a field, whose `mask` may then be an array too. |
# | `window`, `frame`, `channel`, `variable`, `nodata`, `where` | none | As for `sn.read`. |
# | `mask`, `label` | none | A file whose non-zero cells are used, or those of the value `label`: see [above](#Maps-and-scans). |
# | `transform` | none | `normal-scores`, `log` or `sqrt`, as for `sn.transform`. It comes before `adjust` and `detrend`. |
# | `adjust` | none | What to allow for, as `sn.adjust` does, with commas between: columns of the table (`gen,rep`); other bands (`3`) or arrays of the image's file; or files, which are laid as a mask is. It comes before `detrend`. Columns of labels that it does not name are warned of. |
# | `detrend` | none | `plane`, `quadratic` or `rows-columns`, fitted within the window and the mask. |
# | `neighbourhood` | `rook` | `rook`, `queen`, `unilateral`, an order (1 is the rook, 2 the queen, 5 a 5 x 5 square), or (row, column) offsets such as `[[-1,0],[0,-1]]`. It sets the paper's analysis; unless it is `rook`, the verdict's curves use it too, and its wide lines keep to the same side. |
# | `estimator` | `corrected` | Or `local-constant` (the paper's), or `local-linear`: see [notebook 2](02_backfitting.ipynb). |
# | `bandwidth` | `auto` | Or `cv` (the paper's), a number, or one for each neighbour: see [notebook 3](03_bandwidth.ipynb). |
# | `seed` | 0 | For the random draws of the tests, the diagnosis and `adjust`. |
# | `output_dir` | `out` | Where the files go. The command spells it `--output-dir`. |
#
# In `adjust`, a column of words is a *factor*, with an effect for each label, and so is one with a name such as `rep`,
# `block` or `gen`. Fractions are a *covariate*, with a smooth curve. Other whole numbers are a factor if there are up to
# 12 different ones in a column, or 64 in a raster, or if they recur equally often; a warning says which was taken.
# To settle it, write
# `factor:cover.tif` or `covariate:height`. The verdict's last sentence says what was removed.
#
# A table whose `x` and `y` (or easting and northing) lie on no grid holds *scattered points*. They go to `sn.fit_points`,
# as in [notebook 9](09_irregular_sites.ipynb), with `x` as east and `y` as north. Their report has the curves, the tests
# of linearity and isotropy, and the held-out errors. It has no diagnosis, so `findings` and `ladder` are empty, `shape`
# and `spread` are `null`, and the figures are `"field"`, `"curves"` and `"bends"`. It takes no `window`, `mask`,
# `adjust` or `neighbourhood`, and `detrend` is `plane` or `quadratic`.
#
# The files are a PNG for each of the six figures, and two files of numbers. An image on an even grid on a map also gives
# **`residuals.tif`**, the residuals of the paper's analysis. With `adjust` there are also `effects.png` and
# **`effects.csv`**: for each `term` and `level`, its `cells`, its `effect` with a standard error `se`, and the random
# draw that was `subtracted`. **`curves.csv`** is of the paper's analysis, with 101 lines for each `neighbour`: its value `x`, the curve's `estimate` there, and the `lower` and
# `upper` ends of its 95% band. **`summary.json`** holds the rest, with `null` for whatever does not apply.
#
# | Key | Content |
# |---|---|
# | `format`, `version` | The version of this layout (1), and of the package. |
# | `parameters`, `image` | All the parameters as used, and the file's name. |
# | `shape`, `n_sites` | The size of the field after the window, and the number of sites N. |
# | `findings`, `spread` | As from `sn.diagnose`: a list of words, and a ratio. |
# | `ladder` | For each rung, its `mse`, `se`, `ratio`, `difference` and `difference_se`. |
# | `adjusted` | The share of the variance that `adjust` `removed`; under `terms`, the `kind` of each and the share that it alone `removed`. From seed to seed, `seed_noise` is a cell's standard deviation over the field's, and `seed_error` that of the share which the neighbours predict. |
# | `offsets`, `bandwidth` | These and the next four are of the paper's analysis. For each neighbour, where it lies, and its bandwidth in the field's units (`null` is a straight line). |
# | `intercept` | The mean over the sites, $m_0$. |
# | `pvalues` | `linearity`, `isotropy`, and `autonormal` for the auto-normal scheme of [notebook 6](06_autonormal_example.ipynb). |
# | `effects` | `linearity`: the share of the lines' squared error that curves remove. `isotropy`: the same, for a curve in each direction against one common curve. |
# | `heldout_mse` | The mean squared error on held-out cells of the `mean`, `linear`, `additive` and `wider_linear` models. |
# | `verdict`, `warnings` | Lists of sentences. |
#
# The command `spatialnb report` gives each file a folder, `out/NAME`, with those files, the executed `report.ipynb` and
# a `report.html` that you can send on by itself: it says what was analysed, gives the flag for each piece of advice, and
# fits a phone. A second file of the same name gets `NAME-2`. Running the same file
# again replaces its result, so give each setting its own `--output-dir`. A folder stands for its files, less side
# files such as `.tfw` and `.prj`; with `--frame all`, a folder of DICOM slices is one volume. The command goes on past a
# bad file, and exits with 0
# if all went well, 1 if a file failed, and 2 if the command itself was wrong. **`out/summary.csv`** has a line for each
# file:
#
# | Columns | Content |
# |---|---|
# | `file`, `folder` | The input, and where its results are. |
# | `status`, `error` | `ok`, or `failed` with the reason. |
# | `n_sites`, `verdict`, `warnings` | As above, with the sentences joined. |
# | `findings`, `spread`; `ladder_mean`, `ladder_near_lines`, ... `ladder_trees` | As above; each rung's held-out mean squared error. |
# | `removed` | With `adjust`, the share of the variance that it removed. |
# | `p_autonormal`, `p_linearity`, `p_isotropy` | The p-values. |
# | `effect_linearity`, `effect_isotropy` | The effects. |
# | `mse_mean`, `mse_linear`, `mse_additive`, `mse_wider_linear` | The held-out errors. |
# | `window`, `detrend` and the other parameters | The settings, since lines from earlier runs into the same folder are kept. |
#
# | Flag | What it does |
# |---|---|
# | `--jobs 4` | Runs four files at once, each in a process of its own, so it takes four times the memory. Folders and lines keep the order of the files. |
# | `--resume` | Skips a file whose results are all there, if nothing has changed: the file, its side files, the mask, the files that `adjust` names, the settings and the version of spatialnb. Files are compared by content, or above 256 MB by size and time. A file that failed is tried again. |
#
# Many files in one command are quicker than a command for each, since one kernel serves them in turn. It is cleared
# between files, and replaced if one crashes it. Several commands may write into one folder at the same time. A folder
# that cannot be written is named before any work is done. If a spreadsheet has saved `summary.csv` with semicolons or
# tabs, and decimal commas, it still opens, and is written back with commas and decimal points.
#
# No patient tag from a DICOM file reaches these outputs. The picture and the file's name do, and `report.ipynb` records
# its full path. The command sets the environment variable `SPATIALNB_STAGING_DIR`, to which `Report.save` then writes in
# place of `output_dir`, so that a folder appears whole or not at all; leave it unset yourself.
#
# ## Keeping a fit
#
# `fit.save` writes the curves and their uncertainty as JSON, and `sn.load` reads them in this release or any later one.
# The image is not in the file. Of its values, only each neighbour's range, mean and smoothed density are.

# %%
wall.fit.save(folder / "wall.json")
kept = sn.load(folder / "wall.json")
assert np.array_equal(kept.predict(brick), wall.fit.predict(brick), equal_nan=True)

figure, axes = plt.subplots(1, 4, figsize=(10, 2.8), sharey=True, layout="constrained")
kept.plot(ax=axes, relative=True, label="the whole wall, from the file")
sn.fit(brick[:128, :128]).plot(ax=axes, relative=True, label="its top left quarter")
plt.show()
# %% [markdown]
# A loaded fit predicts, plots, and gives robust bands and tables of its curves. Residuals, refits, tests and the
# bootstrap need the data, and say so. A fit of [points](09_irregular_sites.ipynb) takes them again to predict:
# `kept.predict(locations, points=(xy, values))`. As here, `ax=` overlays one fit on another. Each band describes its
# own image, so two bands that fail to overlap are no test of a difference between textures:
# [notebook 12](12_trials_and_groups.ipynb) has one.
#
# ## A sweep with papermill
#
# The command uses one setting for all its files. To vary the settings too, call papermill in a loop. We ask of two
# images whether their bends survive the step from the rook to the queen: a 96 x 96 corner of the brick wall, and a
# simulated MR scan of plastic straws, as in [notebook 7](07_straws.ipynb). Each run takes some seconds.

# %%
np.save(folder / "simulated_straws.npy", sn.simulate.straws((96, 96), diameter_mm=6, seed=seed))
files = ["brick.png", "simulated_straws.npy"][: 2 if replicates >= 50 else 1]


def run(*command):
    """Run a command in our folder, and show its messages only if it fails."""
    done = subprocess.run([sys.executable, "-m", *command], cwd=folder, capture_output=True, text=True, check=False)
    if done.returncode:
        raise RuntimeError(done.stderr)


run("spatialnb", "notebooks", "copies")
summaries = []
for file, neighbourhood in tqdm([(f, n) for f in files for n in ["rook", "queen"]], leave=False):
    name = f"{Path(file).stem}_{neighbourhood}"
    parameters = {"image": file, "window": "0:96,0:96", "neighbourhood": neighbourhood, "output_dir": name}
    run("papermill", "copies/report.ipynb", f"{name}.ipynb", "--parameters_yaml", json.dumps(parameters))
    summaries.append(json.loads((folder / name / "summary.json").read_text()))

sweep = pd.json_normalize(summaries).rename(columns={"parameters.neighbourhood": "neighbourhood"})
sweep["curves / lines"] = sweep["heldout_mse.additive"] / sweep["heldout_mse.linear"]
shown = ["n_sites", "pvalues.linearity", "heldout_mse.linear", "heldout_mse.additive", "curves / lines"]
sweep.set_index(["image", "neighbourhood"])[shown].round(3)

# %%
ratio = sweep.set_index(["image", "neighbourhood"])["curves / lines"]
assert ratio["brick.png", "rook"] < 0.85 and ratio["brick.png", "queen"] > 0.9
assert (ratio.drop("brick.png") < 0.92).all()

sweep["gain"] = 100 * (1 - sweep["curves / lines"])
figure, ax = plt.subplots(figsize=(7, 2.6), layout="constrained")
sns.barplot(sweep, x="gain", y="image", hue="neighbourhood", palette="Blues", ax=ax)
ax.axvline(0, color=COLOURS["line"])
ax.set(xlabel="held-out squared error that curves remove (%)", ylabel="", title="Do the bends survive more neighbours?")
plt.show()

# %% [markdown]
# All four p-values are 0.001, the smallest that the test can give, so they cannot tell the images apart. The held-out
# errors can. With the diagonal neighbours in, curves gain little on the brick, while on the straws they keep their
# gain.
#
# ## Exercise
#
# Suppose that the three lost wheat plots had been typed as 0, not as -9999. Will `sn.fit` notice? What will become
# of the slopes?
#
# **Answer.** It will not: 0 is far too near the other yields to count as wild, and might be a failed crop. The
# zeros add spread that no neighbour predicts, so the slopes shrink. The report's histogram would show them, and
# `nodata=0` is the cure.

# %%
np.savetxt(folder / "zeros.csv", spoilt.clip(0), delimiter=",")
with warnings_as_text() as messages:
    totals = [sn.fit(sn.read(folder / "zeros.csv", nodata=nodata)).slopes.sum() for nodata in [None, 0]]
print("The slopes add up to {:.2f} with the zeros, and to {:.2f} with nodata=0.".format(*totals))
assert not messages and totals[0] < 0.9 * totals[1]

# %% [markdown]
# ## What you have learnt
#
# Read the file and look at it. Choose a region that is alike throughout, and check it by parts. Read the warnings
# before you believe the verdict. Then change the trend and the neighbourhood, and trust what stays the same.
#
# Next: [9. Irregular sites](09_irregular_sites.ipynb), or go back to [2. Backfitting](02_backfitting.ipynb) to see how
# the curves are computed.
#
# **Sources.** The wheat yields are from Mercer and Hall (1911), by way of the R package spData (CC0). The photograph is
# scikit-image's `brick` (CC0), and the head is DIPY's `t1_coronal_slice` (BSD-3-Clause).
