"""Draw the README's picture: the gravel, its ladder, and one of its curves of contrasts."""

import matplotlib.pyplot as plt

import spatialnb as sn
from spatialnb.display import COLOURS, plot_field, use_style
from tests.studies.common import ROOT

if __name__ == "__main__":
    use_style()
    gravel = sn.sample("gravel")
    found = sn.diagnose(gravel, seed=0)
    figure, (photograph, ladder, curve) = plt.subplots(1, 3, figsize=(10.5, 3), layout="constrained")

    plot_field(gravel, ax=photograph, title="A photograph of gravel", label="")
    photograph.set(xticks=[], yticks=[], xlabel="", ylabel="")

    ratios = found.errors.ratio.drop("mean")
    colours = [COLOURS["estimate"] if ratio < 0.98 else "#c4c4c4" for ratio in ratios]
    ladder.bar_label(ladder.barh(ratios.index, ratios, color=colours), fmt="%.2f", padding=3)
    ladder.set(title="A straight line is not enough", xlabel="held-out error, relative to wide lines")
    ladder.set_xlim(0, 1.2 * ratios.max())
    ladder.invert_yaxis()

    _, unseen = plt.subplots(len(found.fit.labels) - 1)
    found.fit.plot(ax=[curve, *unseen])
    curve.get_legend().remove()
    curve.set(title="Across an edge, less weight", ylabel="added to the lines' prediction")
    curve.set_xlabel("north neighbour \N{MINUS SIGN} lines' prediction")
    figure.savefig(ROOT / "data/gravel_diagnosis.png", dpi=100, metadata={"Software": None})
