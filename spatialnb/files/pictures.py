"""PNG and JPEG, through Pillow; 16-bit colour through libpng, since Pillow cuts it to 8 bits.

The files are opened by their own classes, since ``Image.open`` would apply a limit on pixels that is lower than ours.
"""

from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from spatialnb.fields.geometry import Geometry
from spatialnb.files import gdal
from spatialnb.files.planes import Plane
from spatialnb.files.request import Request
from spatialnb.files.spacing import Spacing, stated_geometry
from spatialnb.files.stacks import Stack

if TYPE_CHECKING:
    from PIL.ImageFile import ImageFile

DEEP_COLOUR = ("RGB;16B", "RGBA;16B", "LA;16B")  # Pillow's names for several channels of 16 bits
ALPHA = {2: 1, 4: 3}  # of two channels or of four, the last is the opacity


def read_png(path: Path, request: Request) -> Stack:
    """Grey levels as stored, and palettes looked up."""
    from PIL.PngImagePlugin import PngImageFile

    image = request.opened.enter_context(PngImageFile(path))
    return _stack(image, path, request, stated_geometry(lambda: _spacing(image)))


def read_jpeg(path: Path, request: Request) -> Stack:
    """A photograph is turned upright, as a viewer would show it."""
    from PIL.JpegImagePlugin import JpegImageFile

    image = request.opened.enter_context(JpegImageFile(path))
    return _stack(image, path, request, Geometry())


def _stack(image: "ImageFile", path: Path, request: Request, geometry: Geometry) -> Stack:
    from PIL import ImageOps

    def frame(k: int) -> Plane:
        image.seek(k)
        if request.indices and image.mode == "P":
            return request.plane(np.asarray(ImageOps.exif_transpose(image)))
        stored = _deep_frame(path, k) if _is_deep(image) else _upright_frame(image)
        stored = np.atleast_3d(stored)
        channels = stored.shape[2]
        missing = _transparent(image, stored)
        return request.plane(stored, missing=missing, colour=channels > 2, alpha=ALPHA.get(channels))

    count = getattr(image, "n_frames", 1)
    if gdal.has_side_files(path):
        on_the_map = gdal.placed_by_gdal(path, "PNG" if image.format == "PNG" else "JPEG")
        geometry = geometry if on_the_map.place is None else on_the_map
    return Stack(count, (image.height, image.width), frame, geometry)


def _is_deep(image: "ImageFile") -> bool:
    if not image.tile:
        return False
    _, _, _, stored_mode = image.tile[0]
    return stored_mode in DEEP_COLOUR


def _deep_frame(path: Path, k: int) -> np.ndarray:
    import imagecodecs

    if k == 0:
        return imagecodecs.png_decode(path.read_bytes())
    return imagecodecs.apng_decode(path.read_bytes(), index=k)


def _upright_frame(image: "ImageFile") -> np.ndarray:
    from PIL import ImageOps

    upright = ImageOps.exif_transpose(image)
    if image.mode in ("P", "CMYK"):  # a palette, or inks
        upright = upright.convert("RGBA")
    return np.asarray(upright)


def _transparent(image: "ImageFile", stored: np.ndarray) -> np.ndarray | bool:
    """The cells that have the one grey level or colour which the file declares to be transparent."""
    clear = image.info.get("transparency")
    if clear is None or image.mode == "P":  # a palette's transparency has become a channel of opacity
        return False
    channels = np.size(clear)
    return np.asarray((stored[..., :channels] == clear).all(axis=2))


def _spacing(image: "ImageFile") -> Spacing:
    """From a PNG's pixels per unit."""
    density = image.info.get("dpi") or image.info.get("aspect")
    if not density:
        return None
    across, down = density
    return 1 / down, 1 / across
