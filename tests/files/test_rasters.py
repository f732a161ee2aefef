"""TIFF, PNG, JPEG, ESRI ASCII and array files; windows, limits and damaged files."""

import io
import struct
import zipfile
import zlib

import imagecodecs
import nibabel
import numpy as np
import pytest
import tifffile
from numpy.testing import assert_allclose, assert_array_equal
from PIL import Image
from scipy.io import savemat

import spatialnb as sn
from spatialnb.files import read

pytestmark = pytest.mark.filterwarnings("error")
STACK = np.random.default_rng(0).integers(1, 60000, (6, 20, 24)).astype("u2")
GREY, RGB = STACK[0], np.dstack(list(STACK[:3]))
BYTES = (GREY >> 8).astype("u1")
ESRI = "ncols 24\nnrows 20\nxllcorner 0\nyllcorner 0\ncellsize 5\n"


def spacing(path, **arguments):
    return sn.open(path, **arguments).geometry.spacing


def mat73(path, **arrays):
    with pytest.importorskip("h5py").File(path, "w", userblock_size=512) as file:
        for name, array in arrays.items():
            data = file.create_dataset(name, array, "f8") if isinstance(array, tuple) else None
            data = file.create_dataset(name, data=array.T) if data is None else data
            data.attrs["MATLAB_class"] = np.bytes_("char" if name == "label" else "double")
    with open(path, "r+b") as file:
        file.write(b"MATLAB 7.3 MAT-file".ljust(124) + b"\0\2IM")


WRITERS = {
    "a.png": lambda path: Image.fromarray(GREY).save(path),
    "a.tif": lambda path: tifffile.imwrite(path, GREY, byteorder=">"),
    "lzw.tif": lambda path: tifffile.imwrite(path, GREY, compression="lzw", tile=(16, 16), bigtiff=True),
    "a.npy": lambda path: np.save(path, np.asfortranarray(GREY)),
    "a.npz": lambda path: np.savez_compressed(path, z=GREY, x=np.arange(24), notes=np.array([{}])),
    "a.mat": lambda path: savemat(path, {"z": GREY, "x": np.arange(24), "label": "text"}, do_compression=True),
    "v73.mat": lambda path: mat73(path, z=GREY, label=GREY),
    "a.nii": lambda path: nibabel.Nifti1Image(GREY[:, None, :], np.eye(4)).to_filename(path),
    "a.nii.gz": lambda path: nibabel.Nifti2Image(GREY, np.eye(4)).to_filename(path),
    "a.asc": lambda path: np.savetxt(path, GREY.reshape(-1, 10), "%d", header=ESRI, comments=""),
}


@pytest.fixture(autouse=True)
def in_scratch_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.mark.parametrize("name", WRITERS)
def test_every_format_by_content(name, tmp_path):
    WRITERS[name](name)
    path = (tmp_path / name).rename("misnamed.jpg")
    field = read(path)
    assert (type(field), field.dtype, field.flags.writeable) == (np.ndarray, np.float64, True)
    assert_array_equal(field, GREY)
    assert_array_equal(read(path, window="2:9, -5:", frame="all"), GREY[None, 2:9, -5:])
    assert_array_equal(np.isnan(read(path, nodata=GREY[3, 4])), GREY[3, 4] == GREY)


@pytest.mark.parametrize("share", [0, 0.02, 0.6])
@pytest.mark.parametrize("name", [*WRITERS, "a.jpg"])
def test_empty_and_truncated_files(name, share, tmp_path, capfd):
    WRITERS.get(name, Image.fromarray(BYTES).save)(name)
    whole = (tmp_path / name).read_bytes()
    (tmp_path / name).write_bytes(whole[: int(share * len(whole))])
    with pytest.raises(ValueError, match=rf"^{name}: .*(empty|truncated|not recognised).*\.$"):
        read(name)
    assert capfd.readouterr().err == ""


def test_what_is_not_a_field(tmp_path):
    (tmp_path / "page.png").write_text("<html>\n404 not found\n</html>")
    np.save("objects.npy", np.array([[{}, {}], [{}, {}]]))
    np.save("complex.npy", GREY * 1j)
    np.save("vector.npy", GREY[0])
    causes = {"page.png": "not recognised", "objects.npy": "pickled", "complex.npy": "real", "vector.npy": "rows"}
    for name, cause in {**causes, ".": "folder"}.items():
        with pytest.raises(ValueError, match=cause):
            read(name)
    with pytest.raises(FileNotFoundError, match="absent.tif"):
        read("absent.tif")


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ({"window": "0:21,0:5"}, "outside"),
        ({"window": np.s_[30:, :]}, "outside"),
        ({"window": "5:5,0:5"}, "empty or reversed"),
        ({"window": "9:2,0:5"}, "empty or reversed"),
        ({"window": "::-1,:"}, "empty or reversed"),
        *[({"window": window}, "rows, then columns") for window in ("0:5", "3,4", "a:b,c:d", (1, 2), 7)],
        ({"frame": 1}, "frame=1"),
        ({"frame": 0.5}, "frame=0.5"),
        ({"channel": "red"}, "channel='red'"),
        ({"nodata": "blank"}, "nodata"),
    ],
)
def test_bad_arguments(arguments, cause):
    np.save("a.npy", GREY)
    with pytest.raises(ValueError, match=cause):
        read("a.npy", **arguments)


STACKS = {
    "a.npy": lambda path: np.save(path, STACK),
    "a.mat": lambda path: savemat(path, {"v": np.dstack(list(STACK))}),
    "v73.mat": lambda path: mat73(path, v=np.dstack(list(STACK))),
    "a.nii": lambda path: nibabel.Nifti1Image(np.dstack(list(STACK)), np.eye(4)).to_filename(path),
    "pages.tif": lambda path: tifffile.imwrite(path, STACK),
    "appended.tif": lambda path: [tifffile.imwrite(path, page, append=True) for page in STACK],
    "one_page.tif": lambda path: tifffile.imwrite(path, STACK, truncate=True),
    "volume.tif": lambda path: tifffile.imwrite(path, STACK, volumetric=True, tile=(2, 16, 16)),
    "imagej.tif": lambda path: tifffile.imwrite(path, STACK, imagej=True, metadata={"axes": "ZYX"}),
}


@pytest.mark.parametrize("name", STACKS)
def test_stacks(name):
    STACKS[name](name)
    assert_array_equal(read(name, frame="all"), STACK)
    assert_array_equal(read(name, frame="4", window=np.s_[1:4, 2:]), STACK[4, 1:4, 2:])
    with pytest.raises(ValueError, match="6 frames; pass frame= with an index from 0 to 5"):
        read(name)


def test_a_stack_that_lost_pages_is_refused(tmp_path):
    STACKS["appended.tif"]("a.tif")
    with tifffile.TiffFile("a.tif") as tiff:
        end = tiff.pages[3].offset
    (tmp_path / "a.tif").write_bytes((tmp_path / "a.tif").read_bytes()[:end])
    with pytest.raises(ValueError, match="truncated"):
        read("a.tif", frame="all")


def test_a_tiff_that_does_not_say_what_its_values_are_is_refused(tmp_path):
    tifffile.imwrite("a.tif", GREY, byteorder="<")
    photometric, unknown = struct.pack("<HHI", 262, 3, 1), struct.pack("<HHI", 260, 3, 1)
    (tmp_path / "a.tif").write_bytes((tmp_path / "a.tif").read_bytes().replace(photometric, unknown, 1))
    with pytest.raises(ValueError, match="damaged"):
        read("a.tif")


def test_scaled_nifti_series():
    image = nibabel.Nifti1Image(STACK.T.reshape(24, 20, 3, 2, order="F"), np.diag([2, 3, 4, 1]))
    image.header.set_slope_inter(0.5, -7)
    image.to_filename("a.nii.gz")
    with pytest.warns(UserWarning, match="3 x 2 frames"):
        assert_array_equal(read("a.nii.gz", frame=4), STACK[4].T * 0.5 - 7)
        assert spacing("a.nii.gz", frame=4) == (2, 3)


@pytest.mark.parametrize("name", ["a.npz", "a.mat"])
def test_several_arrays(name):
    np.savez("a.npz", Depth=GREY, heat=STACK[1])
    savemat("a.mat", {"Depth": GREY, "heat": STACK[1]}, format="4")
    assert_array_equal(read(name, variable="depth"), GREY)
    for variable in (None, "other"):
        with pytest.raises(ValueError, match="variable= with one of 'Depth', 'heat'"):
            read(name, variable=variable)


def test_an_unused_variable_is_reported():
    np.save("a.npy", GREY)
    with pytest.warns(UserWarning, match="ignored"):
        read("a.npy", variable="z")


@pytest.mark.parametrize("name", ["a.png", "contig.tif", "separate.tif"])
def test_16_bit_colour(name):
    imagecodecs.imwrite("a.png", RGB)
    tifffile.imwrite("contig.tif", RGB, photometric="rgb")
    tifffile.imwrite("separate.tif", STACK[:3], photometric="rgb", planarconfig="separate")
    assert_array_equal(read(name, channel="green"), STACK[1])
    with pytest.warns(UserWarning, match="luminance") as caught:
        assert_allclose(read(name), RGB @ [0.299, 0.587, 0.114])
    assert len(caught) == 1


def test_an_array_is_colour_only_on_request():
    np.save("a.npy", RGB)
    assert_array_equal(read("a.npy", channel="blue"), STACK[2])
    with pytest.raises(ValueError, match="frame=.*channel="):
        read("a.npy")


@pytest.mark.parametrize("grey", [GREY, BYTES])
@pytest.mark.parametrize("copies", [1, 3])
def test_transparent_cells_are_missing(grey, copies):
    stored = np.dstack([grey] * copies + [BYTES % 3])
    imagecodecs.imwrite("a.png", stored)
    tifffile.imwrite("a.tif", stored, photometric="rgb" if copies == 3 else "minisblack", extrasamples=[2])
    for name in ("a.png", "a.tif"):
        assert_array_equal(read(name), np.where(BYTES % 3, grey, np.nan))


@pytest.mark.parametrize("mode", ["L", "P", "RGB"])
def test_one_transparent_value(mode):
    clear = int(BYTES[0, 0])
    Image.fromarray(BYTES).convert(mode).save("a.png", transparency=(clear,) * 3 if mode == "RGB" else clear)
    assert_array_equal(read("a.png"), np.where(clear == BYTES, np.nan, BYTES))


@pytest.mark.parametrize("name", ["a.png", "a.tif"])
def test_palettes_and_bilevel_images(name):
    table = np.array([[10, 20, 30], [200, 100, 0], [255, 255, 7]], "u1")
    image = Image.fromarray(BYTES % 3)
    image.putpalette(table.tobytes())
    image.save(name)
    assert_array_equal(read(name, channel=0), table[BYTES % 3, 0])
    Image.fromarray(BYTES > 99).save(name)
    assert_array_equal(read(name), BYTES > 99)


def test_jpeg_is_turned_upright():
    exif = Image.Exif()
    exif[274] = 6
    Image.fromarray(BYTES).save("a.jpg", quality=100, exif=exif)
    assert_allclose(read("a.jpg"), np.rot90(BYTES, -1), atol=2)


@pytest.mark.parametrize(
    ("kind", "value", "text"),
    [("i4", -9999, "-9999"), ("f4", -3.4e38, "-3.4e38"), ("f4", -3.4028234e38, "-3.40282e+38")],
)
def test_geotiff_nodata(kind, value, text):
    tifffile.imwrite("a.tif", np.where(BYTES > 99, GREY.astype(kind), value), extratags=[(42113, "s", 0, text)])
    assert_array_equal(read("a.tif"), np.where(BYTES > 99, GREY, np.nan))


def test_geotiff_bands_units_overviews_and_mask():
    items = '<Item name="SCALE" sample="1" role="scale">0.5</Item><Item name="OFFSET" sample="1" role="offset">3</Item>'
    tags = [(42112, "s", 0, f"<GDALMetadata>{items}</GDALMetadata>"), (33550, "d", 3, (10, 30, 0))]
    layout = {"photometric": "minisblack", "planarconfig": "separate", "metadata": None}
    with tifffile.TiffWriter("a.tif") as tiff:
        tiff.write(STACK, extratags=tags, **layout)
        tiff.write(BYTES > 99, subfiletype=4, photometric="mask", metadata=None)
        tiff.write(STACK[:, ::2, ::2], subfiletype=1, **layout)
    assert_array_equal(read("a.tif", channel=1), np.where(BYTES > 99, STACK[1] * 0.5 + 3, np.nan))
    assert spacing("a.tif", channel=1) == (30, 10)
    with pytest.raises(ValueError, match="6 bands; pass channel="):
        read("a.tif")


def test_microscope_channels():
    tifffile.imwrite("a.tif", STACK.reshape(3, 2, 20, 24), imagej=True, metadata={"axes": "ZCYX"})
    assert_array_equal(read("a.tif", frame="all", channel=1), STACK[1::2])


def test_esri_missing_values(tmp_path):
    (tmp_path / "a.txt").write_text("NCOLS 2\nNROWS 2\nXLLCENTER 0,5\nYLLCENTER 0\nDX 2\nDY 3\n1,5 -9999\n3 4\n")
    with pytest.warns(UserWarning, match="default of -9999"):
        assert_array_equal(read("a.txt"), [[1.5, np.nan], [3, 4]])
        assert spacing("a.txt") == (3, 2)


def test_pixel_sizes():
    Image.fromarray(BYTES).save("a.png", dpi=(254, 127))
    tifffile.imwrite("a.tif", BYTES, resolution=(4, 2))
    Image.fromarray(BYTES).save("plain.png")
    degrees = [(33550, "d", 3, (1, 1, 0)), (33922, "d", 6, (0, 0, 0, 5, 70, 0))]
    tifffile.imwrite("geo.tif", BYTES, extratags=[*degrees, (34735, "H", 8, (1, 1, 0, 1, 1024, 0, 1, 2))])
    assert spacing("a.png") == pytest.approx((1 / 127, 1 / 254))
    assert spacing("a.tif") == (0.5, 0.25)
    assert spacing("geo.tif") == pytest.approx((1, 0.5))
    assert spacing("plain.png") is None


def test_a_garbled_pixel_size_says_nothing_and_fails_nothing():
    Image.fromarray(BYTES).save("a.png", dpi=(0, 72))
    tifffile.imwrite("a.tif", BYTES, extratags=[(33550, "s", 0, "wide")])
    np.savetxt("a.asc", BYTES, "%d", header=ESRI.replace("cellsize 5", "cellsize -5"), comments="")
    for name in ("a.png", "a.tif", "a.asc"):
        field = sn.open(name)
        assert_array_equal(field, BYTES)
        assert field.geometry.spacing is None


def huge(name, side=30000):
    """The bytes of a small file that declares a side x side image."""
    file = io.BytesIO()
    if name.endswith((".npy", ".npz")):
        np.lib.format.write_array_header_1_0(file, {"descr": "<f8", "fortran_order": False, "shape": (side, side)})
        if name.endswith(".npz"):
            with zipfile.ZipFile(name, "w") as archive:
                archive.writestr("z.npy", file.getvalue())
            return None
        return file.getvalue()
    if name == "a.jpg":
        Image.fromarray(BYTES).save(file, "jpeg")
        return file.getvalue().replace(struct.pack(">HH", 20, 24), struct.pack(">HH", side, side), 1)
    if name == "a.asc":
        return f"ncols {side}\nnrows {side}\n1 2 3".encode()
    if name == "v73.mat":
        return mat73(name, z=(side, side))
    savemat(name, {"z": GREY}) if name == "a.mat" else WRITERS[name](name)
    if name == "a.tif":
        with tifffile.TiffFile(name, mode="r+") as tiff:
            for tag in ("ImageWidth", "ImageLength"):
                tiff.pages[0].tags[tag].overwrite(side)
        return None
    with open(name, "rb") as stream:
        data = stream.read()
    if name == "a.png":
        chunk = b"IHDR" + struct.pack(">II", side, side) + data[24:29]
        return data[:12] + chunk + struct.pack(">I", zlib.crc32(chunk)) + data[33:]
    if name == "a.nii":
        return data.replace(struct.pack("3h", 20, 1, 24), struct.pack("3h", side, 1, side), 1)
    return data.replace(struct.pack("2i", 20, 24), struct.pack("2i", side, side), 1)


@pytest.mark.parametrize("name", ["a.png", "a.jpg", "a.tif", "a.npy", "a.npz", "a.mat", "v73.mat", "a.nii", "a.asc"])
def test_a_huge_declared_image_is_refused(name, tmp_path):
    if data := huge(name):
        (tmp_path / name).write_bytes(data)
    with pytest.raises(ValueError, match="30000 x 30000 cells are too many"):
        read(name)


def test_a_window_of_an_array_over_the_limit():
    array = np.lib.format.open_memmap("a.npy", "w+", "u1", (17000, 17000))
    array[9000:9020, :24] = BYTES
    array.flush()
    assert_array_equal(read("a.npy", window="9000:9020,0:24"), BYTES)
    with pytest.raises(ValueError, match="window="):
        read("a.npy")
