"""Settings for the tests, and for the examples in the package's docstrings."""

import os
from pathlib import Path

import matplotlib
import matplotlib.pyplot as plt
import pytest
from hypothesis import settings

matplotlib.use("agg")
settings.register_profile("quick", max_examples=15, deadline=None, derandomize=True, database=None)
settings.load_profile("quick")


@pytest.fixture(autouse=True)
def close_figures():
    yield
    plt.close("all")


@pytest.fixture
def samples():
    """A folder of real files that cannot be shipped."""
    if not os.environ.get("SPATIALNB_SAMPLES"):
        pytest.skip("SPATIALNB_SAMPLES is not set")
    return Path(os.environ["SPATIALNB_SAMPLES"])
