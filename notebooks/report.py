# ---
# jupyter:
#   kernelspec:
#     display_name: Python 3
#     language: python
#     name: python3
# ---

# %% [markdown]
# # How does a cell depend on its neighbours?

# %% tags=["parameters"]
# To analyse your own file, edit this cell, or run: papermill report.ipynb result.ipynb -p image scan.dcm
image = None  # the file to analyse; by default the bundled brick photograph
window = None  # rows, then columns, such as 98:159,98:159
mask = None  # a file whose non-zero cells are used
frame = None  # which frame of a stack, from 0, or all for a volume
channel = None  # which colour channel or band, from 0
variable = None  # which array, sheet or column
nodata = None  # a value that means missing
detrend = None  # plane, quadratic or rows-columns
neighbourhood = "rook"  # rook, queen, unilateral, an order, or offsets such as [[-1,0],[0,-1]]
estimator = "corrected"  # corrected, local-constant (the paper's) or local-linear
bandwidth = "auto"  # auto, cv (the paper's), a number, or one for each neighbour
seed = 0  # for the tests' random draws
output_dir = "out"  # where the results go

# %%
import spatialnb as sn

report = sn.Report(
    image=image,
    window=window,
    mask=mask,
    frame=frame,
    channel=channel,
    variable=variable,
    nodata=nodata,
    detrend=detrend,
    neighbourhood=neighbourhood,
    estimator=estimator,
    bandwidth=bandwidth,
    seed=seed,
    output_dir=output_dir,
)
report

# %% [markdown]
# ## The data
#
# The *field* is the grid of values, and a *cell* is one pixel or plot. Row 0 is at the top, which is called north.
# Missing and masked cells are pink. A *site* is a cell that is present together with all its neighbours. One set of
# curves is fitted to all the sites, so the picture should look alike from one part to another. If it does not, choose a
# window or a mask, or remove a trend.

# %%
report.figure("field")

# %% [markdown]
# ## One curve for each neighbour
#
# A cell $Y$ is predicted from the values $x_1, \ldots, x_d$ of its neighbours by the mean $m_0$ plus one curve each:
#
# $$Y \approx m_0 + m_1(x_1) + \cdots + m_d(x_d)$$
#
# To read a panel, find the neighbour's value along the bottom: the blue curve's height is what that value adds to the
# prediction, and the band shows its uncertainty. The grey line is the best fit with straight lines alone. The dashed
# line, for a 2-D field, is Besag's auto-normal scheme, the classical linear model. It uses only the nearest four
# neighbours, and gives opposite ones the same slope. Often the two lines coincide.

# %%
report.figure("curves")

# %% [markdown]
# The *bandwidth* is the stretch of values, in the field's units, over which a curve is smoothed. An infinite one gives
# a straight line. The *intercept* is the mean value at the sites.

# %%
report.fit

# %% [markdown]
# ## The bends alone
#
# A steep slope hides a bend, so here the straight-line fit is subtracted. Look for stretches where the band leaves the
# grey line. The band holds the true curve at about 95% of values, so a brief excursion means little. At a tight bend
# the band is too narrow. It is the robust band, whichever the estimator. Do not read small wiggles: where nearby cells
# are much alike the bandwidth can come out too small, above all with `cv`.

# %%
report.figure("bends")

# %% [markdown]
# ## The tests
#
# Each test starts from a simple model, its *null hypothesis*. A p-value below 0.05 is evidence against that model. The
# p-values come from random draws (a *bootstrap*), so they cannot fall below 0.001 (0.005 for the auto-normal test). On
# a large image nearly all are small: read the share of error removed too. A field can fail the auto-normal test and
# still be linear.

# %%
print(*filter(None, report.tests.values()), sep="\n\n")

# %% [markdown]
# ## Which model predicts best?
#
# Blocks of cells are held out in turn and predicted by models fitted to the rest. `mse` is the mean squared error and
# `se` its standard error; `ratio` and `difference` set it against the straight lines. `mean` uses no neighbours,
# `linear` is the straight lines, `additive` is the curves, and `wider linear` is straight lines on the next larger
# neighbourhood. A `difference` smaller than twice `difference_se` may be chance.

# %%
None if report.comparison is None else report.comparison.map("{:.4g}".format)

# %% [markdown]
# ## Where the model fits
#
# On the left are the *residuals*, each cell less its prediction. Any pattern in them is something the curves missed. On
# the right, red marks where the curves predict better than straight lines. If the red lies along a few edges, those
# edges make the bends. Grey cells are not sites.

# %%
report.figure("maps")

# %%
print("Saved:", ", ".join(report.save()))

# %% [markdown]
# The method is from Z. Lu, A. Lundervold, D. Tjøstheim and Q. Yao (2007), "Exploring spatial nonlinearity using
# additive approximation", *Bernoulli* 13(2). To learn it, run `spatialnb notebooks DIR` and open `01_the_idea`.
