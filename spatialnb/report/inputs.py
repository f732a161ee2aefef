"""The report's first step: read the files, and check the parameters against them. An error here is the input's."""

import numpy as np

from spatialnb.fields.field import Field, as_field
from spatialnb.files import bundled, open, read
from spatialnb.report.parameters import Parameters
from spatialnb.sites.neighbourhoods import offsets_of
from spatialnb.smoothing.settings import checked_bandwidth

CHOICES = ("frame", "channel", "variable", "nodata")  # the parameters, besides the window, that go to ``read``


def read_inputs(parameters: Parameters) -> Field:
    """The image, cut to the window, with its mask."""
    field = _read_image(parameters, parameters["window"])
    mask = None
    if parameters["mask"] is not None:
        mask = _read_mask(parameters, field.shape)
    offsets = offsets_of(parameters["neighbourhood"], field.shape)
    checked_bandwidth(parameters["bandwidth"], len(offsets))
    return as_field(field, mask)


def _image_path(parameters: Parameters) -> str:
    return parameters["image"] or str(bundled("data") / "brick.png")


def _read_image(parameters: Parameters, window: str | None) -> Field:
    choices = {name: parameters[name] for name in CHOICES}
    return open(_image_path(parameters), window=window, **choices)


def _read_mask(parameters: Parameters, shape: tuple[int, ...]) -> np.ndarray:
    """A mask file has the shape of the whole image, or of the window. It has the image's frames, or one for all."""
    path = parameters["mask"]
    frames, rows, columns = read(path, frame="all").shape
    frame = parameters["frame"] if frames > 1 else 0
    window = parameters["window"]
    if window is not None:
        whole_image = _read_image(parameters, window=None)
        if (rows, columns) != whole_image.shape[-2:]:
            window = None  # the mask is cut already
    mask = read(path, frame=frame, window=window)
    if mask.shape not in (shape, shape[-2:]):
        raise ValueError(
            f"The mask {path!r} has shape {mask.shape}, which is neither the image's nor the window's, {shape}."
        )
    used = np.nan_to_num(mask) != 0
    return np.broadcast_to(used, shape)
