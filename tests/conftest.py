import os
from pathlib import Path

import pytest
from hypothesis import settings

settings.register_profile("seeded", derandomize=True, deadline=None, database=None, max_examples=40)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def real_data():
    """The folder of real recordings, with `delft/` and `qualisys/` in it."""
    folder = os.environ.get("RADIOPIPE_DATA")
    if not folder:
        pytest.skip("RADIOPIPE_DATA does not name the folder of real recordings")
    return Path(folder).resolve()
