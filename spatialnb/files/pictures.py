"""PNG and JPEG, through Pillow; 16-bit colour through libpng, since Pillow cuts it to 8 bits."""

import numpy as np

from spatialnb.fields.geometry import Reorientation
from spatialnb.files import gis
from spatialnb.files.source import Frame, Source, check_size, stated_geometry

DEEP_COLOUR = ("RGB;16B", "RGBA;16B", "LA;16B")  # Pillow's raw modes for several channels of 16 bits
FEW_GREYS = {"L;2": 3, "L;4": 15}  # its raw modes for greys of 2 and 4 bits, with the white that it stretches to 255
ALPHA = {2: 1, 4: 3}  # of two channels or of four, the last is the opacity
ORIENTATION = 0x0112  # the tag, in EXIF and in TIFF
UPRIGHT = {  # what each value of that tag asks for
    2: Reorientation(columns_reversed=True),
    3: Reorientation(rows_reversed=True, columns_reversed=True),
    4: Reorientation(rows_reversed=True),
    5: Reorientation(transposed=True),
    6: Reorientation(transposed=True, columns_reversed=True),
    7: Reorientation(transposed=True, rows_reversed=True, columns_reversed=True),
    8: Reorientation(transposed=True, rows_reversed=True),
}
ON_ITS_SIDE = (5, 6, 7, 8)  # the values for which rows become columns


class Picture(Source):
    """Grey levels as stored, and palettes looked up. The picture is turned upright, as a viewer would show it."""

    def read_header(self) -> None:
        # ``Image.open`` would apply a limit on pixels that is lower than ours.
        from PIL.JpegImagePlugin import JpegImageFile
        from PIL.PngImagePlugin import PngImageFile

        is_png = self.kind == "PNG"
        image_class = PngImageFile if is_png else JpegImageFile
        self._image = image = self.opened.enter_context(image_class(self.file))
        self._raw_mode = str(image.tile[0].args)  # Pillow forgets it once the cells are decoded
        self.count = getattr(image, "n_frames", 1)
        self.declared_shape = (image.height, image.width)

        if is_png:
            self.geometry = stated_geometry(self._sides)
            if self.geometry.aspect != 1:
                check_size(*self.declared_shape)  # the orientation may follow the cells, which are decoded to reach it
                if image.getexif().get(ORIENTATION) in ON_ITS_SIDE:
                    self.geometry = self.geometry.transposed()
        if gis.has_side_files(self.file):
            on_the_map = gis.geometry_by_gdal(self.file, self.kind)
            if on_the_map.affine:
                self.geometry = on_the_map

    def _sides(self) -> tuple[float, float, float]:
        """A pixel's height and width as it is stored, from a PNG's pixels per unit."""
        across, down = self._image.info.get("dpi") or self._image.info["aspect"]
        return 1 / down, 1 / across, 0

    def read_frame(self, k: int) -> Frame:
        image = self._image
        image.seek(k)
        self.is_coded = image.mode == "P"
        if self._raw_mode in DEEP_COLOUR:
            import imagecodecs

            data = self.file.read_bytes()
            stored = imagecodecs.apng_decode(data, index=k) if k else imagecodecs.png_decode(data)
        elif image.mode == "CMYK" or (self.is_coded and not self.as_labels):
            stored = np.asarray(image.convert("RGBA"))
        else:
            stored = np.atleast_3d(np.asarray(image))
        stored = upright(stored, image.getexif().get(ORIENTATION))
        _, _, channels = stored.shape
        return Frame(stored, colour=channels > 2, alpha=ALPHA.get(channels), missing=self._transparent(stored))

    def _transparent(self, stored: np.ndarray) -> np.ndarray | None:
        """The cells that have the one grey level or colour which the file declares to be transparent."""
        clear = self._image.info.get("transparency")
        if clear is None or self._image.mode == "P":  # a palette's transparency has become a channel of opacity
            return None
        white = FEW_GREYS.get(self._raw_mode)
        if self._image.mode == "1":
            clear = bool(clear)
        elif white and clear <= white:  # the cells were stretched, and this level was not
            clear *= 255 // white
        return (stored[..., : np.size(clear)] == clear).all(axis=2)


def upright(stored: np.ndarray, orientation: int | None) -> np.ndarray:
    """Turn an array of (rows, columns, channels) as this value of the Orientation tag asks."""
    if orientation not in UPRIGHT:
        return stored
    turn = UPRIGHT[orientation]
    if turn.transposed:
        stored = stored.swapaxes(0, 1).copy()  # the cells are then read along their rows, which is faster
    return stored[turn.flips]
