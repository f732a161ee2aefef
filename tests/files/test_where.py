"""Tables that hold several trials, and their columns of labels."""

import itertools
import pickle

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_array_equal

import spatialnb as sn

pytestmark = pytest.mark.filterwarnings("ignore:.*was taken as the values")

YIELDS = np.random.default_rng(0).uniform(1, 9, (2, 2, 3, 4)).round(2)  # (years, sites, rows, columns)
SITES = ["Ås", "Lund, S"]
TABLE = pd.DataFrame(
    [
        (1925 + year, SITES[site], i + 1 + 10 * year, j + 1, f"G{(i + j + site) % 3}", YIELDS[year, site, i, j])
        for year, site, i, j in np.ndindex(YIELDS.shape)
    ],
    columns=["year", "site", "row", "col", "gen", "yield"],
).sample(frac=1, random_state=0)


@pytest.fixture
def saved(tmp_path):
    def save(table=TABLE, name="trial.csv"):
        (table.to_excel if name.endswith("xlsx") else table.to_csv)(tmp_path / name, index=False)
        return tmp_path / name

    return save


@pytest.mark.parametrize("name", ["trial.csv", "trial.xlsx"])
@pytest.mark.parametrize(
    "where",
    ["year=1926,site=Lund, S", " Site = lund, s , YEAR = 1926.0", {"year": np.int64(1926), "site": ["Lund, S"]}],
)
def test_where_picks_one_trial(saved, name, where):
    path = saved(name=name)
    assert_array_equal(sn.read(path, where=where), YIELDS[1, 1])
    assert_array_equal(pickle.loads(pickle.dumps(sn.open(path, where=where))), YIELDS[1, 1])
    labels = sn.read_labels(path, "gen", where=where, window="1:,:2")
    assert labels.tolist() == [["G2", "G0"], ["G0", "G1"]]


def test_a_column_may_have_any_of_several_values(saved):
    expected = np.where(np.add.outer(range(3), range(4)) % 3 < 2, YIELDS[0, 0], np.nan)
    for where in ("year=1925,site=Ås,gen=G0,gen=G1", {"year": 1925, "site": "Ås", "gen": ["G0", "G1"]}):
        assert_array_equal(sn.read(saved(), where=where), expected)


def test_repeats_name_the_columns_that_part_them_and_the_advice_works(saved):
    stacked = TABLE.assign(row=TABLE.row % 10).sort_values(["year", "site"])
    with pytest.raises(ValueError, match=r"'year' \('1925', '1926'\) and 'site' \('Lund, S', 'Ås'\)") as refusal:
        sn.read(saved(stacked))
    advice = str(refusal.value).split("such as '")[1].split("'")[0]
    assert_array_equal(sn.read(saved(stacked), where=advice), YIELDS[0, 1])
    with pytest.raises(ValueError, match=r"differ in 'site' .* such as 'year=1926,site=Lund, S'"):
        sn.read(saved(stacked), where="year=1926")


def test_a_plain_duplicate_blames_no_column(saved):
    one = TABLE.query("year == 1925 and site == 'Ås'")
    with pytest.raises(ValueError, match="repeat one row and column; keep one record"):
        sn.read(saved(pd.concat([one, one[:1]])))


@pytest.mark.parametrize(
    ("where", "message"),
    [
        ("yr=1925", "its columns are 'year', 'site', 'row', 'col', 'gen', 'yield'"),
        ("year=1927", "no record has '1927' in column 'year'; its values are '192[56]', '192[56]'"),
        ("year=1925,row=11", "no record with year=1925 has '11'"),
        ("1925", "must give columns and their values"),
        ({"year": []}, "no value for 'year'"),
        (1925, "must be a dict, or text"),
    ],
)
def test_a_wrong_choice_lists_the_right_ones(saved, where, message):
    with pytest.raises(ValueError, match=message):
        sn.read(saved(), where=where)


def test_other_files_refuse_where_and_have_no_labels(tmp_path):
    np.save(tmp_path / "a.npy", YIELDS[0, 0])
    np.savetxt(tmp_path / "a.csv", YIELDS[0, 0], delimiter=",")
    for name, reader in itertools.product(["a.npy", "a.csv"], [sn.read, sn.open]):
        with pytest.raises(ValueError, match="no records for where"):
            reader(tmp_path / name, where="year=1925")
        with pytest.raises(ValueError, match="no columns of labels"):
            sn.read_labels(tmp_path / name, "gen")


def test_labels_need_no_value_column_and_none_is_a_treatment(tmp_path):
    path = tmp_path / "a.csv"
    path.write_text("row,col,trt,a1,b1\n1,1,none,1,2\n1,2,NA,3,4\n2,1,,5,6\n2,2,007,7,8\n")
    assert sn.read_labels(path, "TRT").tolist() == [["none", None], [None, "007"]]
    with pytest.raises(ValueError, match="its columns are 'row', 'col', 'trt'"):
        sn.read_labels(path, "gen")


def test_yes_and_no_are_values_only_if_nothing_else_is_or_they_are_named(tmp_path):
    path = tmp_path / "a.csv"
    path.write_text("row,col,plotrow,ill\n1,1,5,Y\n1,2,5,no\n1,3,6,NA\n")
    with pytest.warns(UserWarning, match="read as 1 and 0"):
        assert_array_equal(sn.read(path), [[1, 0, np.nan]])
    path.write_text("row,col,ill,mass\n1,1,Y,3\n1,2,N,4\n")
    assert_array_equal(sn.read(path), [[3, 4]])
    with pytest.warns(UserWarning, match="read as 1 and 0"):
        assert_array_equal(sn.read(path, variable="ill"), [[1, 0]])


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize(
    ("name", "column", "choices"),
    [
        ("baker.barley.uniformity", "yield", {"where": {"year": 1925}}),
        ("besag.endive", "disease", {}),
        ("christidis.competition", "yield", {"variable": "yield"}),
        ("cochran.crd", "inf", {}),
        ("gilmour.slatehall", "yield", {}),
        ("stroup.nin", "yield", {}),
    ],
)
def test_real_trials_read_as_pandas_pivots_them(samples, name, column, choices):
    path = samples / f"real/trials/{name}.txt"
    table = pd.read_csv(path, sep="\t", true_values=["Y"], false_values=["N"])
    if "year" in table:
        table = table[table.year == 1925]
    assert_array_equal(sn.read(path, **choices), table.pivot(index="row", columns="col", values=column).astype(float))
    if "gen" in table:
        assert_array_equal(sn.read_labels(path, "gen"), table.pivot(index="row", columns="col", values="gen"))
