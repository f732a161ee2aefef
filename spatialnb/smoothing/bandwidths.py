"""The automatic bandwidths, one for each neighbour. They need the tables only, not the data."""

import numpy as np
from numpy.typing import ArrayLike

from spatialnb.smoothing.bases import Knots
from spatialnb.smoothing.kernels import local_fit
from spatialnb.smoothing.solver import Solution
from spatialnb.smoothing.tables import Tables

Bandwidth = str | float | ArrayLike

CANDIDATES = 1.6 / 1.35 ** np.arange(12)  # in standard deviations of the neighbour, widest first
CAUTION = 1.4  # the weight on complexity: the usual guard against undersmoothing, which mgcv calls gamma


def likeliest(tables: Tables, knots: list[Knots]) -> np.ndarray:
    """The corrected estimator's widths: they maximise the restricted likelihood (REML), one neighbour at a time."""
    d, lines = len(knots), tables.lines / tables.spread[:, None]
    gram, sums = tables.project([np.column_stack([line, k.hats]) for line, k in zip(lines, knots, strict=True)])
    gram = np.block([[gram, sums[:, None]], [sums, tables.total]])  # the response is the last column
    ends = np.cumsum([0, *(1 + len(k.points) for k in knots)])
    straight, own = ends[:-1], [np.arange(ends[j] + 1, ends[j + 1]) for j in range(d)]
    # The clearest dependence goes first, so that the order in which the neighbours were given does not matter.
    order = np.argsort(-np.abs(sums[straight]), kind="stable")
    gram -= gram[:, straight] @ np.linalg.solve(gram[np.ix_(straight, straight)], gram[straight])  # lines are free
    options = []  # for each neighbour and candidate, the bends scaled to a penalty of 1
    for each, spread in zip(knots, tables.spread, strict=True):
        functions, penalty = each.bends(spread * CANDIDATES[:, None])
        options.append(functions / np.sqrt(penalty)[:, None] * (penalty < 1e3)[:, None])
    widths, chosen, settled = np.empty(d), np.zeros(d, int), 0  # choice 0 is the straight line
    bends, rows = [np.empty(0)] * d, [np.empty(0)] * d  # of each choice: its functions, and their rows of the gram
    for j in np.tile(order, 6):
        target, others = np.r_[own[j], -1], [k for k in order if k != j and chosen[k]]
        left = gram[np.ix_(target, target)]  # what the other neighbours' bends leave unexplained
        if others:
            cross = np.vstack([rows[k] for k in others])
            inner = np.hstack([cross[:, own[k]] @ bends[k] for k in others]) + np.eye(len(cross))
            left = left - cross[:, target].T @ np.linalg.solve(inner, cross[:, target])
        scores = _criterion(tables, left, options[j])
        best = int(scores.argmin())
        settled, chosen[j] = settled + 1 if best == chosen[j] else 1, best
        widths[j] = lowest(CANDIDATES, scores[1:]) if best else np.inf
        bends[j] = options[j][best - 1][:, options[j][best - 1].any(axis=0)]
        rows[j] = bends[j].T @ gram[own[j]]
        if settled >= d:
            break
    return widths * tables.spread


def _criterion(tables: Tables, left: np.ndarray, options: np.ndarray) -> np.ndarray:
    """-2 log restricted likelihood, up to a constant, of the straight line and then of each option."""
    explained, complexity = [0.0], [0.0]
    for alike in np.array_split(options, 3):  # wide kernels have few functions, so their systems are small
        alike = alike[:, :, alike.any(axis=(0, 1))]
        system, sums = alike.mT @ left[:-1, :-1] @ alike + np.eye(alike.shape[-1]), alike.mT @ left[:-1, -1:]
        explained.extend((sums * np.linalg.solve(system, sums)).sum(axis=(1, 2)))
        complexity.extend(np.linalg.slogdet(system)[1])
    error = np.maximum(left[-1, -1] - np.array(explained), 1e-12 * tables.total)
    return (tables.n - len(tables.sums) - 1) * np.log(error) + CAUTION * np.array(complexity)


def plug_in(pilot: Solution, degree: int, kernel: str) -> np.ndarray:
    """The widths at which a plain kernel regression would best recover the pilot's curves."""
    tables, risks = pilot.tables, np.zeros((len(pilot.curves), len(CANDIDATES)))
    for j, k in np.ndindex(risks.shape):
        counts, truth = tables.counts[j], pilot.curves[j]
        smoother = local_fit(tables.lines[j], counts, tables.spread[j] * CANDIDATES[k], degree, kernel).smoother
        risks[j, k] = counts @ ((smoother @ (counts * truth) - truth) ** 2 + pilot.variance * smoother**2 @ counts)
    return tables.spread * [lowest(CANDIDATES, risk) for risk in risks]


def lowest(grid: np.ndarray, scores: np.ndarray) -> float:
    """Where scores on a geometric grid are lowest, by a parabola through the best and its two neighbours."""
    at = int(scores.argmin())
    if at in (0, len(grid) - 1):
        return float(grid[at])
    before, best, after = scores[at - 1 : at + 2]
    return float(grid[at] * (grid[1] / grid[0]) ** ((before - after) / (2 * (before - 2 * best + after))))
