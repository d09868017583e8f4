import os
from pathlib import Path

import pytest
from hypothesis import settings

os.environ.setdefault("MPLBACKEND", "agg")
settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=40, database=None)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def data():
    """The folder of public networks, which is kept beside the checkout and not in it."""
    default = Path(__file__).parents[2] / "shared" / "data"
    folder = Path(os.environ.get("NX_VALUED_SBM_DATA", default))
    if not folder.is_dir():
        pytest.skip("the reference networks are absent; set NX_VALUED_SBM_DATA to their folder")
    return folder
