"""One station over time, against a known truth and tables built by hand."""

import numpy as np
import pandas as pd
import pytest
from scipy.signal import lfilter

import spatialnb as sn

X = np.linspace(-1.5, 1.5, 7)


def persistent(rng, times, memory):
    """An autoregression of variance 1."""
    return lfilter([(1 - memory**2) ** 0.5], [1, -memory], rng.standard_normal(times + 100))[100:]


def record(times=600, seed=0, memory=0.0):
    """Station a is the sine of b two steps ago, plus half of c now, plus noise with the given memory."""
    rng = np.random.default_rng(seed)
    b, c, noise = (persistent(rng, times + 2, each) for each in (0.7, 0.7, memory))
    a = np.sin(b[:-2]) + 0.5 * c[2:] + 0.4 * noise[2:]
    return pd.DataFrame({"a": a, "b": b[2:], "c": c[2:]}, index=pd.date_range("2000-01-01", periods=times))


def by_hand(series):
    columns = {"b": series.b, "b, lag 2": series.b.shift(2), "c": series.c, "c, lag 2": series.c.shift(2)}
    return pd.DataFrame(columns | {"y": series.a})


def fitted(series, **options):
    return sn.fit_station(series, "a", ["b", "c"], lags=[0, 2], **options)


def truth(series):
    table = by_hand(series).dropna()
    return np.array([0 * X, np.sin(X) - np.sin(table["b, lag 2"]).mean(), 0.5 * (X - table.c.mean()), 0 * X])


def test_known_curves_are_recovered():
    series = record(10_000)
    assert fitted(series).components(X) == pytest.approx(truth(series), abs=0.04)


@pytest.mark.parametrize("gaps", [False, True])
@pytest.mark.parametrize("estimator", ["local-constant", "corrected"])
def test_lags_are_those_of_a_table_built_by_hand(gaps, estimator):
    series = record()
    if gaps:
        series.iloc[100:130, 0] = series.iloc[[7, 300, 301], 1] = series.iloc[400:420] = np.nan
    table = by_hand(series).dropna()
    fit = fitted(series, estimator=estimator)
    expected = sn.fit_additive(table.drop(columns="y"), table.y, estimator=estimator)
    assert (fit.labels, fit.n_sites) == (expected.labels, len(table))
    assert fit.components(X) == pytest.approx(expected.components(X))
    residuals = pd.Series(expected.residuals(), table.index).reindex(series.index)
    assert fit.residuals() == pytest.approx(residuals.to_numpy(), nan_ok=True)


def test_own_past_is_used_and_own_present_is_not():
    series = record()
    fit = sn.fit_station(series, "a", ["a", "b"], lags=1)
    x = np.column_stack([series.a.shift(1), series.b, series.b.shift(1)])[1:]
    assert fit.labels == ("a, lag 1", "b", "b, lag 1")
    assert fit.components(X) == pytest.approx(sn.fit_additive(x, series.a[1:]).components(X))


def test_predict_fills_a_gap_in_the_station_but_not_one_in_a_neighbour():
    whole = record()
    series = whole.copy()
    series.iloc[100:200, 0] = series.iloc[300, 1] = np.nan
    predicted = fitted(series).predict(series)
    assert np.flatnonzero(np.isnan(predicted)).tolist() == [0, 1, 300, 302]
    assert np.std(predicted[100:200] - whole.a[100:200]) == pytest.approx(0.4, abs=0.1)


def test_a_gap_in_an_unused_station_costs_nothing():
    assert fitted(record().assign(d=np.nan, note="text")).n_sites == 598


def test_frames_arrays_names_and_positions_agree():
    series = record()
    fit = fitted(series)
    for same in (series, series.to_numpy(), series.to_numpy().tolist(), series.astype("Float64")):
        assert sn.fit_station(same, 0, [1, 2], lags=[0, 2]).components(X) == pytest.approx(fit.components(X))
    assert fit.predict(series[["c", "a", "b"]]) == pytest.approx(fit.predict(series), nan_ok=True)
    assert sn.fit_station(series, "a", "b").labels == ("b",)


def test_whole_numbers_as_column_names_are_names():
    series = record()
    numbered = sn.fit_station(series.set_axis([2, 0, 1], axis=1), 2, [0, 1], lags=[0, 2])
    assert numbered.components(X) == pytest.approx(fitted(series).components(X))


def test_masked_and_nullable_gaps_are_gaps():
    series = record()
    series.iloc[50, 1] = np.nan
    masked = np.ma.masked_equal(series.fillna(0).to_numpy(), 0)
    assert sn.fit_station(masked, 0, [1, 2], lags=[0, 2]).n_sites == fitted(series.astype("Float64")).n_sites == 596


INDEXES = {
    "days": pd.date_range("2000-01-01", periods=600),
    "months": pd.date_range("2000-01-01", periods=600, freq="MS"),
    "years as integers": pd.Index(np.arange(1400, 2000)),
    "years as decimals": pd.Index(1950 + np.arange(600) / 12),
    "periods": pd.period_range("2000-01", periods=600, freq="M"),
    "elapsed times": pd.timedelta_range(0, periods=600, freq="h"),
}


@pytest.mark.parametrize("kind", INDEXES)
def test_even_times_are_accepted(kind):
    assert fitted(record().set_axis(INDEXES[kind])).n_sites == 598


@pytest.mark.parametrize("kind", INDEXES)
@pytest.mark.parametrize("rows", [np.r_[:100, 150:600], np.arange(600)[::-1]], ids=["rows dropped", "reversed"])
def test_uneven_times_are_refused_only_with_lags(kind, rows):
    series = record().set_axis(INDEXES[kind]).iloc[rows]
    assert sn.fit_station(series, "a", ["b", "c"]).n_sites == len(rows)
    with pytest.raises(ValueError, match="even, rising steps"):
        fitted(series)


def test_bands_cover_when_the_noise_is_autocorrelated():
    def covers(fit, series):
        band = fit.bands(X)
        return np.mean((band.lower <= truth(series)) & (truth(series) <= band.upper))

    blocks, rows = [], []
    for seed in range(40):
        series = record(1500, seed, memory=0.8)
        table = by_hand(series).dropna()
        blocks.append(covers(fitted(series), series))
        rows.append(covers(sn.fit_additive(table.drop(columns="y"), table.y), series))
    assert 0.9 < np.mean(blocks) < 0.99
    assert np.mean(rows) < np.mean(blocks) - 0.05  # taking the times to be independent would not do


def test_compare_and_the_linearity_test_see_the_bend():
    fit = fitted(record(2000))
    table = sn.compare(fit)
    assert table.mse["additive"] == pytest.approx(0.4**2, rel=0.1) and table.ratio["additive"] < 0.9
    assert sn.linearity_test(fit, seed=0).pvalue < 0.01


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"series": np.zeros(50)}, "series must have shape"),
        ({"series": record().set_axis(["a", "b", "b"], axis=1)}, "exactly one of the columns"),
        ({"series": record().assign(b=np.nan)}, "no complete site"),
        ({"series": record().assign(b=1.0)}, "constant"),
        ({"station": "z"}, "exactly one of the columns"),
        ({"station": 3}, "exactly one of the columns"),
        ({"neighbours": ["a", "b"]}, "the station itself"),
        ({"neighbours": []}, "at least one"),
        ({"neighbours": ["b", 1]}, "repeated"),
        ({"lags": [1, 1]}, "repeated"),
        ({"lags": []}, "at least one"),
        ({"lags": -1}, "lags"),
        ({"lags": [0.5]}, "lags"),
        ({"lags": [600]}, "no complete site"),
        ({"lags": 10**9}, "neighbours"),
    ],
)
def test_bad_arguments(options, message):
    with pytest.raises(ValueError, match=message):
        sn.fit_station(**{"series": record(), "station": "a", "neighbours": ["b"]} | options)
