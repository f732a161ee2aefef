"""What the tutorial on groups of images claims of the bundled photographs."""

import itertools

import numpy as np
import pytest

import spatialnb as sn


@pytest.fixture(scope="module")
def grass():
    return tiles_of("grass")


def tiles_of(name):
    return [tile for strip in np.vsplit(sn.sample(name), 4) for tile in np.hsplit(strip, 4)]


def test_bands_of_two_tiles_often_part_and_the_pooled_band_is_narrower_than_their_scatter(grass):
    x = np.linspace(*np.percentile(grass, [5, 95]), 25)
    fits = [sn.fit(tile) for tile in grass]
    bands = [fit.bands(x, simultaneous=True, seed=1) for fit in fits]
    apart = [((a.lower > b.upper) | (b.lower > a.upper)).any() for a, b in itertools.combinations(bands, 2)]
    assert np.mean(apart) > 0.5
    pooled = sn.fit_many(grass).bands(x)
    assert (pooled.upper - pooled.lower < np.ptp([fit.components(x) for fit in fits], axis=0)).all()


def test_brighter_grass_is_grass_and_gravel_is_not(grass):
    assert sn.difference_test(grass[::2], [2 * tile + 50 for tile in grass[1::2]], seed=1).pvalue > 0.05
    assert sn.difference_test(grass, tiles_of("gravel"), seed=1).pvalue < 0.01


def test_the_grass_has_a_direction_and_the_gravel_shows_none(grass):
    def turned(tiles):
        return sn.difference_test(tiles[::2], map(np.rot90, tiles[1::2]), seed=1)

    assert turned(grass).slopes_pvalue < 0.05 < turned(tiles_of("gravel")).pvalue
