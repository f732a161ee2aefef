"""PNG and JPEG, through Pillow; 16-bit colour through libpng, since Pillow cuts it to 8 bits."""

from pathlib import Path
from typing import Any

import numpy as np

from spatialnb.files.request import Request


def read_picture(path: Path, request: Request) -> np.ndarray:
    """Grey levels as stored, palettes looked up, and a photograph turned upright as a viewer would show it."""
    from PIL import ImageOps

    with _open(path) as image:

        def load(k: int) -> np.ndarray:
            image.seek(k)
            if image.tile and image.tile[0][3] in ("RGB;16B", "RGBA;16B", "LA;16B"):
                import imagecodecs

                data = path.read_bytes()
                stored = imagecodecs.apng_decode(data, index=k) if k else imagecodecs.png_decode(data)
            else:
                upright = ImageOps.exif_transpose(image)
                stored = np.asarray(upright.convert("RGBA") if image.mode in ("P", "CMYK") else upright)
            stored = np.atleast_3d(stored)
            clear = None if image.mode == "P" else image.info.get("transparency")
            missing = False if clear is None else (stored[..., : np.size(clear)] == clear).all(axis=2)
            bands = stored.shape[2]
            return request.plane(stored, missing=missing, colour=bands > 2, alpha={2: 1, 4: 3}.get(bands))

        return request.frames(getattr(image, "n_frames", 1), (image.height, image.width), load)


def pixel_size(path: Path) -> tuple[float, float] | None:
    """From a PNG's pixels per unit."""
    with _open(path) as image:
        density = image.info.get("dpi") or image.info.get("aspect")
    return (1 / density[1], 1 / density[0]) if density else None


def _open(path: Path) -> Any:
    # Image.open would apply Pillow's own limit on pixels, which is lower than ours.
    from PIL.JpegImagePlugin import JpegImageFile
    from PIL.PngImagePlugin import PngImageFile

    with path.open("rb") as file:
        return PngImageFile(path) if file.read(4) == b"\x89PNG" else JpegImageFile(path)
