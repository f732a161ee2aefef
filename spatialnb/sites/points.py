"""Irregular sites. Each point's neighbours are the other points that best match a pattern."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from spatialnb._arguments import choice, numbers
from spatialnb._messages import Unsupported, warn
from spatialnb.fields import trends
from spatialnb.fields.checks import check_values
from spatialnb.fields.field import Mask
from spatialnb.fields.wild import tamed
from spatialnb.sites import matching
from spatialnb.sites.blocks import point_blocks
from spatialnb.sites.rows import Rows, predict_rows
from spatialnb.sites.rules import Predictor, Rule

NEGLIGIBLE = 1e-8  # a site with less than this share of the largest weight is left out


class Cloud:
    """Values at distinct locations. Points with a gap are left out, and those at one location are averaged."""

    def __init__(self, xy: ArrayLike, values: ArrayLike) -> None:
        from scipy.spatial import KDTree

        xy = _locations(xy)
        given = numbers("values", values)
        if given.shape != (len(xy),):
            raise ValueError(
                f"values must have one number for each of the {len(xy)} points, but has shape {given.shape}."
            )
        self.given = tamed("values", given)
        self.known = np.isfinite(xy).all(axis=1) & ~np.isnan(self.given)
        if not self.known.all():
            warn(
                f"{(~self.known).sum():,} of the {len(xy):,} points have a missing value or location, and are left out."
            )
        self.xy, first, place = np.unique(xy[self.known], axis=0, return_index=True, return_inverse=True)
        self.place = place.ravel()  # of each known point, among the distinct locations
        self.rows = np.flatnonzero(self.known)[first]  # of each distinct location, in the user's xy
        if len(self.xy) < len(self.place):
            warn(
                f"{len(self.place) - len(self.xy):,} points are at a repeated location; the values there are averaged."
            )
        self.values = np.bincount(self.place, self.given[self.known]) / np.bincount(self.place)
        self.tree = KDTree(self.xy)

    def for_each_point(self, at_locations: np.ndarray, left_out: float) -> np.ndarray:
        """From a row for each distinct location to a row for each point that was given."""
        rows = np.full((len(self.known), *at_locations.shape[1:]), left_out, at_locations.dtype)
        rows[self.known] = at_locations[self.place]
        return rows

    def trend_at(self, at: np.ndarray, trend: str | None) -> np.ndarray:
        """The values' least-squares trend, at some locations."""
        if trend is None:
            return np.zeros(len(at))
        powers = trends.powers(2, trends.DEGREES[choice("trend", trend, trends.DEGREES)])

        def design(xy: np.ndarray) -> np.ndarray:
            scaled = (xy - self.xy.mean(axis=0)) / np.ptp(self.xy, axis=0).max()
            return (scaled[:, None] ** powers).prod(axis=2)

        mean = self.values.mean()
        coefficients = np.linalg.lstsq(design(self.xy), self.values - mean)[0]
        return mean + design(at) @ coefficients

    def less_trend(self, trend: str | None) -> np.ndarray:
        return self.values - self.trend_at(self.xy, trend)


@dataclass(frozen=True)
class Pattern(Rule):
    """The neighbours are the points nearest to some displacements from the site, once a trend is removed."""

    displacements: np.ndarray  # (d, 2)
    names: tuple[str, ...]
    trend: str | None

    @property
    def labels(self) -> tuple[str, ...]:
        return self.names

    @property
    def places(self) -> np.ndarray:
        return self.displacements

    def predict(self, predictor: Predictor, data: tuple[object, Cloud], mask: Mask) -> np.ndarray:
        """``data`` are the new locations, and the points among which their neighbours are sought."""
        locations, cloud = data
        at = _locations(locations)
        matching.check_enough(cloud.tree, len(self.names))
        known = np.isfinite(at).all(axis=1)
        chosen, _ = matching.match(cloud.tree, at[known], self.displacements)
        neighbours = np.full((len(self.names), len(at)), np.nan)
        neighbours[:, known] = cloud.less_trend(self.trend)[chosen].T
        return predict_rows(predictor, neighbours, mask) + cloud.trend_at(at, self.trend)


class Points(Rows):
    """Each distinct location is a site, weighted by how well its neighbours match the pattern."""

    def __init__(self, cloud: Cloud, pattern: str | int | ArrayLike, bandwidth: str | float, trend: str | None) -> None:
        displacements, names = matching.pattern_of(pattern, cloud.tree)
        values = cloud.less_trend(trend)
        if trend is not None and np.ptp(values) <= trends.SOLVED_TO * np.ptp(cloud.values):
            raise Unsupported(f"The data are constant once the {trend} is removed; there is no dependence left to see.")
        neighbours, discrepancy = matching.match(cloud.tree, cloud.xy, displacements)
        bandwidth = matching.pattern_bandwidth(bandwidth, discrepancy)
        weight = matching.weights(discrepancy, bandwidth)
        self.cloud = cloud
        self.table = np.vstack([values, values[neighbours].T])  # with the sites of negligible weight too
        self.matching = matching.Matching(
            neighbours=cloud.for_each_point(cloud.rows[neighbours], left_out=-1),
            discrepancy=cloud.for_each_point(discrepancy, left_out=np.nan),
            weight=cloud.for_each_point(weight, left_out=0),
            bandwidth=bandwidth,
        )
        counted = np.where(weight > NEGLIGIBLE * weight.max(), weight, 0)
        super().__init__(Pattern(displacements, names, trend), self.table, point_blocks(cloud.xy), counted)
        check_values(cloud.values)

    def residuals(self, predictor: Predictor) -> np.ndarray:
        """For each point that was given, its own value less the prediction at its location."""
        at_locations = self.table[0] - predictor(self.table[1:])
        predictions = self.cloud.values - at_locations
        return self.cloud.given - self.cloud.for_each_point(predictions, left_out=np.nan)


def _locations(xy: object) -> np.ndarray:
    array = numbers("xy", xy)
    if array.shape[1:] != (2,):
        raise ValueError(f"xy must have shape (points, 2), but has shape {array.shape}.")
    return array
