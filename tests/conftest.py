import os

import pytest
from hypothesis import settings

settings.register_profile("seeded", derandomize=True, deadline=None, database=None)
settings.load_profile("seeded")


@pytest.fixture(scope="session", autouse=True)
def _private_cache(tmp_path_factory):
    """Keep the tests, and the programs that they start, out of the user's cache."""
    os.environ["ETC_WORKBENCH_CACHE"] = str(tmp_path_factory.mktemp("cache"))
