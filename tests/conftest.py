import os

import pytest
from hypothesis import settings

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=50, database=None)
settings.load_profile("seeded")


@pytest.fixture(autouse=True, scope="session")
def _own_home(tmp_path_factory):
    """Keep what pemslive stores for its user out of the real home folder."""
    os.environ["PEMSLIVE_HOME"] = str(tmp_path_factory.mktemp("home"))
