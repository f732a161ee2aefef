"""What the prose of notebook 11 says about the photographs, the brain and the stored study."""

import numpy as np
from scipy import ndimage

import spatialnb as sn
from spatialnb.display.maps import gain_map

OTHER_PARAMETERS = {"seed": 3}

ROOK = ("north", "west", "south", "east")


def at_first_the_brick_seems_nonlinear_and_the_gravel_linear(first):
    assert first["brick"] < 0.85 and first["gravel"] > 0.97


def the_wide_linear_model_halves_the_error_by_36_neighbours(errors):
    assert errors[36] < 0.55 * errors[4]
    assert errors[36] < 1.02 * errors.min()


def a_far_neighbour_drags_the_prediction_and_more_so_a_dark_one(groupings, y, w):
    def ends(argument):
        low, high = np.quantile(argument, [0.01, 0.99])
        return np.mean((y - w)[argument < low]), np.mean((y - w)[argument > high])

    dark, bright = ends(groupings["contrast"])
    assert dark > -bright > 0
    assert np.abs(ends(groupings["value"])).max() < dark / 4


def only_curves_of_contrasts_gain(by_hand):
    assert by_hand["values"] > 0.99 and by_hand["contrasts"] < 0.93


def the_package_does_the_same(fit, found, by_hand):
    assert len(fit.lines.offsets) == 36
    assert abs(sn.compare(fit).ratio["additive"] - by_hand["contrasts"]) < 0.02
    for kind in ("values", "contrasts"):
        assert abs(found.errors.ratio[f"curves of {kind}"] - by_hand[kind]) < 0.02


def the_nearest_curves_rise_through_zero_and_fall_further_out(fit):
    curves = dict(zip(fit.labels, fit.components([-50, -20, -5, 5, 20, 50]), strict=True))
    for name in ROOK:
        far_left, _, rise, _, far_right = np.diff(curves[name])
        assert far_left < 0 < rise and far_right < 0


def twenty_coefficients_gain_twice_as_much_as_the_curves(by_hand, z):
    assert 2 * z.shape[1] == 20
    assert 1.8 < (1 - by_hand["orientation"]) / (1 - by_hand["contrasts"]) < 2.6


def the_fixed_weights_are_alike_and_the_varying_ones_lie_along_the_edge(model):
    nearest = model.lines.slopes[:4]
    assert np.ptp(nearest) < 0.15 * nearest.mean()
    for angle, along, across in [
        (0, (0, 1), (1, 0)),
        (90, (1, 0), (0, 1)),
        (45, (-1, 1), (1, 1)),
        (135, (1, 1), (-1, 1)),
    ]:
        assert model.weights(angle)[along] > model.weights(angle)[across] + 0.2
    lower, upper = model.limits[:, 0]  # the north neighbour's
    assert lower[len(lower) // 2] > upper[0] + 0.2


def on_gravel_the_orientation_model_beats_the_trees(found):
    assert found.findings == ("contrasts", "interactions", "orientation", "spread")
    assert found.errors.ratio["orientation"] < found.errors.ratio["trees"] - 0.05


def the_gain_is_all_over_the_map_and_the_errors_are_larger_in_rough_places(found, gravel):
    comparison = found.evidence.decisive
    residuals = comparison.residuals
    row, column = np.unravel_index(comparison.index, gravel.shape)
    patches = gain_map(residuals["wide lines"], residuals["orientation"], row, column, gravel.shape)
    for half in np.array_split(patches, 2):
        for quarter in np.array_split(half, 2, axis=1):
            assert np.nanmean(quarter) > np.nanmean(patches) / 2
    lines = comparison.rmse_by_tenth("wide lines") ** 2
    assert lines[5:].sum() > 0.6 * lines.sum()


def the_first_answer_is_reversed(study, first):
    assert study.orientation["gravel"] < 0.75 and study.orientation["brick"] > 0.9
    assert 1 - study.orientation["brick"] < (1 - first["brick"]) / 2


def on_real_images_orientation_is_best_and_values_gain_little(study, models):
    real = study[~study.index.str.startswith("simulated")]
    assert set(real[models].idxmin(axis=1)) == {"orientation"}
    assert real["curves of values"].min() > 0.95


def the_trees_find_more_in_example_1_and_the_honeycomb(study):
    assert study["curves of values"]["simulated Example 1"] < 0.7
    for name in study.index[study.index.str.contains("honeycomb|Example 1")]:
        assert study.trees[name] < 0.9 * study.orientation[name]


def only_the_varying_width_finds_most_faults(marked, planted, wall):
    constant, varying = marked.values()
    assert constant.sum() == varying.sum()
    assert (varying & planted).sum() > planted.sum() / 2 > (constant & planted).sum()
    near_mortar = ndimage.maximum_filter(wall, 5) > 130
    assert near_mortar[constant].mean() > 0.5 > near_mortar[varying].mean()


def the_exponential_is_a_matter_of_scale(skewed):
    assert skewed.findings == ("scale", "spread")
    assert skewed.errors.ratio.min() < 0.95 and skewed.score_errors.ratio.min() > 0.98


def the_bends_with_the_background_are_the_rims(rim_share, heads):
    dark = np.linspace(0, 0.4, 9)
    bends = {name: head.to_frame(dark).eval("estimate - line").abs().max() for name, head in heads.items()}
    assert rim_share > 1
    assert bends["brain only"] < bends["with the background"]


def the_brain_needs_neighbours_and_is_then_hardly_nonlinear(scan):
    assert scan.errors.ratio["near lines"] > 3
    assert 0.97 < scan.errors.ratio.min() < 0.99


def the_papers_slopes_hide_the_bends_of_the_grass(photographs):
    curves = sn.fit(photographs["grass"]).to_frame(np.linspace(*np.quantile(photographs["grass"], [0.01, 0.99])))
    assert (curves.estimate - curves.line).std() < curves.line.std() / 10


def exercise_2_blur_and_noise_both_remove_most_of_the_gain(by_camera):
    sharp, blurred, noisy = (1 - each.errors.ratio.min() for each in by_camera.values())
    assert max(blurred, noisy) < sharp / 3
    assert by_camera["blurred"].errors.ratio["near lines"] > 10
    assert by_camera["noisy"].errors.ratio["near lines"] < 1.1


def exercise_3_only_the_increasing_transform_is_a_matter_of_scale(squashed, folded):
    assert "scale" in squashed.findings
    assert "values" in folded.findings
