import os

import matplotlib
import pytest
from hypothesis import settings

from fusedreg import datasets

matplotlib.use("Agg")
os.environ.setdefault("MPLBACKEND", "Agg")
settings.register_profile(
    "seeded", derandomize=True, database=None, deadline=None, max_examples=25
)
settings.load_profile("seeded")


@pytest.fixture
def lung():
    """One well-separated condition of the simulated lung study."""
    return datasets.simulated_lung_study("whole thorax")
