"""The report's first step: read the files, and check the parameters against them. An error here is the input's."""

from dataclasses import dataclass

import numpy as np

from spatialnb.files import bundled, pixel_size, read
from spatialnb.model.result import checked_bandwidth
from spatialnb.report.parameters import Parameters
from spatialnb.sites.neighbourhoods import offsets_of

CHOICES = ("frame", "channel", "variable", "nodata")  # the parameters, besides the window, that go to ``read``


@dataclass(frozen=True)
class Inputs:
    values: np.ndarray  # cut to the window
    mask: np.ndarray | None  # of the same shape, and True where a cell is to be used
    aspect: float  # a cell's height over its width


def read_inputs(parameters: Parameters) -> Inputs:
    values = _read_image(parameters, parameters["window"])
    mask = None
    if parameters["mask"] is not None:
        mask = _read_mask(parameters, values.shape)
    offsets = offsets_of(parameters["neighbourhood"], values.shape)
    checked_bandwidth(parameters["bandwidth"], len(offsets))
    height, width = pixel_size(_image_path(parameters)) or (1, 1)
    return Inputs(values, mask, aspect=height / width)


def _image_path(parameters: Parameters) -> str:
    return parameters["image"] or str(bundled("data") / "brick.png")


def _read_image(parameters: Parameters, window: str | None) -> np.ndarray:
    choices = {name: parameters[name] for name in CHOICES}
    return read(_image_path(parameters), window=window, **choices)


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
