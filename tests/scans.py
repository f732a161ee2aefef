"""Simulated DICOM slices of an oblique volume. Slice k holds CELLS + k, and lies k steps along the normal."""

import numpy as np
from pydicom import Dataset, uid

CELLS = np.random.default_rng(0).integers(0, 1000, (6, 7)).astype("u2")
ACROSS, DOWN, NORMAL = np.array([0.6, 0.8, 0]), np.array([0, 0, -1]), np.array([-0.8, 0.6, 0])
ORIGIN = np.array([10, -20, 30])
STEP = 2.5
ORIENTATION = [*ACROSS, *DOWN]


def item(**tags):
    data = Dataset()
    data.update(tags)
    return data


def position(k):
    return list((ORIGIN + k * STEP * NORMAL).round(4))


def _scan(stored, **tags):
    data = item(SOPClassUID=uid.MRImageStorage, PatientName="Secret^Name", SeriesDescription="Secret")
    data.SeriesInstanceUID = "1.2.987654"
    data.set_pixel_data(stored.astype("u2"), "MONOCHROME2", 16)
    data.update(tags)
    return data


def image(k, cells=CELLS, **tags):
    usual = {"ImagePositionPatient": position(k), "ImageOrientationPatient": ORIENTATION, "PixelSpacing": [2, 0.5]}
    return _scan(cells + k, SliceThickness=2, **usual | tags)


def enhanced(ks):
    """Frame k has the intercept 10 k of its own."""
    own = [
        item(
            PlanePositionSequence=[item(ImagePositionPatient=position(k))],
            PixelValueTransformationSequence=[item(RescaleSlope=1, RescaleIntercept=10 * k)],
        )
        for k in ks
    ]
    shared = item(
        PlaneOrientationSequence=[item(ImageOrientationPatient=ORIENTATION)],
        PixelMeasuresSequence=[item(PixelSpacing=[2, 0.5])],
    )
    stored = np.array([CELLS + k for k in ks])
    return _scan(stored, PerFrameFunctionalGroupsSequence=own, SharedFunctionalGroupsSequence=[shared])


def write(folder, scans):
    folder.mkdir(exist_ok=True)
    for k, scan in enumerate(scans):
        scan.save_as(folder / f"IM{k}", enforce_file_format=True)
    return folder
