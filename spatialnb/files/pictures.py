"""PNG and JPEG, through Pillow; 16-bit colour through libpng, since Pillow cuts it to 8 bits.

The files are opened by their own classes, since ``Image.open`` would apply a limit on pixels that is lower than ours.
"""

from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from spatialnb.fields.geometry import Geometry
from spatialnb.files import gdal
from spatialnb.files.planes import Plane
from spatialnb.files.refusals import check_size
from spatialnb.files.request import Request
from spatialnb.files.spacing import Spacing, stated_geometry
from spatialnb.files.stacks import Stack

if TYPE_CHECKING:
    from PIL.ImageFile import ImageFile

DEEP_COLOUR = ("RGB;16B", "RGBA;16B", "LA;16B")  # Pillow's names for several channels of 16 bits
FEW_GREYS = {"L;2": 3, "L;4": 15}  # and for greys of 2 and 4 bits, with the white that it stretches to 255
ORIENTATION = 0x0112  # the EXIF tag
ON_ITS_SIDE = (5, 6, 7, 8)  # its values for which rows become columns
ALPHA = {2: 1, 4: 3}  # of two channels or of four, the last is the opacity


def read_png(path: Path, request: Request) -> Stack:
    """Grey levels as stored, and palettes looked up. It is turned upright, as a viewer would show it."""
    from PIL.PngImagePlugin import PngImageFile

    image = request.opened.enter_context(PngImageFile(path))
    return _stack(image, path, request, stated_geometry(lambda: _spacing(image, path)))


def read_jpeg(path: Path, request: Request) -> Stack:
    """A photograph is turned upright, as a viewer would show it."""
    from PIL.JpegImagePlugin import JpegImageFile

    image = request.opened.enter_context(JpegImageFile(path))
    return _stack(image, path, request, Geometry())


def _stack(image: "ImageFile", path: Path, request: Request, geometry: Geometry) -> Stack:
    from PIL import ImageOps

    stored_mode = _stored_mode(image)  # Pillow forgets it once the cells are decoded

    def frame(k: int) -> Plane:
        image.seek(k)
        if request.indices and image.mode == "P":
            return request.plane(np.asarray(ImageOps.exif_transpose(image)))
        if stored_mode in DEEP_COLOUR:
            stored = _turned(_deep_frame(path, k), image.getexif().get(ORIENTATION, 1))
        else:
            stored = np.atleast_3d(_upright_frame(image))
        channels = stored.shape[2]
        missing = _transparent(image, stored_mode, stored)
        return request.plane(stored, missing=missing, colour=channels > 2, alpha=ALPHA.get(channels))

    count = getattr(image, "n_frames", 1)
    if gdal.has_side_files(path):
        on_the_map = gdal.placed_by_gdal(path, "PNG" if image.format == "PNG" else "JPEG")
        geometry = geometry if on_the_map.place is None else on_the_map
    return Stack(count, (image.height, image.width), frame, geometry)


def _stored_mode(image: "ImageFile") -> str:
    if not image.tile:
        return ""
    _, _, _, stored_mode = image.tile[0]
    return str(stored_mode)


def _deep_frame(path: Path, k: int) -> np.ndarray:
    import imagecodecs

    if k == 0:
        return imagecodecs.png_decode(path.read_bytes())
    return imagecodecs.apng_decode(path.read_bytes(), index=k)


def _turned(stored: np.ndarray, orientation: int) -> np.ndarray:
    """Upright. Pillow keeps the 16 bits of one channel at a time."""
    from PIL import Image, ImageOps

    channels = []
    for channel in np.moveaxis(stored, 2, 0):
        picture = Image.fromarray(channel)
        picture.getexif()[ORIENTATION] = orientation
        channels.append(np.asarray(ImageOps.exif_transpose(picture)))
    return np.dstack(channels)


def _upright_frame(image: "ImageFile") -> np.ndarray:
    from PIL import ImageOps

    upright = ImageOps.exif_transpose(image)
    if image.mode in ("P", "CMYK"):  # a palette, or inks
        upright = upright.convert("RGBA")
    return np.asarray(upright)


def _transparent(image: "ImageFile", stored_mode: str, stored: np.ndarray) -> np.ndarray | bool:
    """The cells that have the one grey level or colour which the file declares to be transparent."""
    clear = image.info.get("transparency")
    if clear is None or image.mode == "P":  # a palette's transparency has become a channel of opacity
        return False
    if image.mode == "1":
        clear = bool(clear)
    elif stored_mode in FEW_GREYS and clear <= FEW_GREYS[stored_mode]:  # the cells were stretched, and this was not
        clear *= 255 // FEW_GREYS[stored_mode]
    channels = np.size(clear)
    return np.asarray((stored[..., :channels] == clear).all(axis=2))


def _spacing(image: "ImageFile", path: Path) -> Spacing:
    """From a PNG's pixels per unit, once it is upright."""
    density = image.info.get("dpi") or image.info.get("aspect")
    if not density:
        return None
    across, down = density
    if across != down and _lies_on_its_side(path):
        across, down = down, across
    return 1 / down, 1 / across


def _lies_on_its_side(path: Path) -> bool:
    """The orientation may follow the cells, which are then decoded to reach it; so this opens the file for itself."""
    from PIL.PngImagePlugin import PngImageFile

    with PngImageFile(path) as image:
        check_size(image.height, image.width)
        return image.getexif().get(ORIENTATION) in ON_ITS_SIDE
