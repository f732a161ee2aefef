"""The report's first step: open the files, and check the parameters against them. An error here is the input's."""

from dataclasses import replace

from spatialnb.fields import boxes
from spatialnb.fields.boxes import Offsets, Shape
from spatialnb.fields.field import Field
from spatialnb.fields.layers import Layer
from spatialnb.files import bundled
from spatialnb.files.choosing import as_stored, choice_in
from spatialnb.files.reading import ready, source_of
from spatialnb.files.sources import Source
from spatialnb.report.known import layers_named
from spatialnb.report.masks import MaskFile
from spatialnb.report.parameters import Parameters
from spatialnb.sites.neighbourhoods import offsets_of
from spatialnb.smoothing.settings import checked_bandwidth

CHOICES = ("frame", "channel", "variable", "nodata", "where")  # the parameters, besides the window, that go to ``read``


def read_inputs(parameters: Parameters) -> tuple[Field, list[Layer]]:
    """The image, cut to the window, with its mask; and what it is to be adjusted for."""
    path = parameters["image"] or str(bundled("data") / "brick.png")
    source = source_of(path, **{name: parameters[name] for name in CHOICES})
    if parameters["mask"] is not None and parameters["frame"] is None and source.stack.count > 1:
        _lead_to_the_masks_frame(source, parameters)
    choice = choice_in(source, parameters["frame"], parameters["window"])
    field = ready(choice.of(as_stored(source)), source)
    offsets = offsets_of(parameters["neighbourhood"], field.shape)
    checked_bandwidth(parameters["bandwidth"], len(offsets))
    _check_thick_enough(field.shape, offsets)
    layers = layers_named(parameters, source, choice)
    if parameters["mask"] is None:
        return field, layers
    mask = MaskFile(parameters["mask"], parameters["label"], source, choice)
    return replace(field, masks=(mask.region(offsets),)), layers


def _check_thick_enough(shape: Shape, offsets: Offsets) -> None:
    if len(shape) == 3 and not boxes.sides(boxes.interior(shape, offsets))[0]:
        problem = f"There is no complete site: as a volume it has {shape[0]} frame(s), too few for these neighbours"
        raise ValueError(f"{problem}. Add the other slices, or pass frame= with one index.")


def _lead_to_the_masks_frame(source: Source, parameters: Parameters) -> None:
    every_frame = choice_in(source, "all", parameters["window"])
    advice = MaskFile(parameters["mask"], parameters["label"], source, every_frame).advice()
    if advice:
        raise ValueError(f"{source.path}: it holds {source.stack.count} frames. {advice}")
