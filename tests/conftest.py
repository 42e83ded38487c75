import os
from pathlib import Path

import pytest
from hypothesis import settings

settings.register_profile("quick", derandomize=True, deadline=None, max_examples=50, database=None)
settings.load_profile("quick")


@pytest.fixture(scope="session")
def measured():
    """Find a measured capture by its path under FDSIC_DATA, or skip the test."""

    def find(name):
        folder = os.environ.get("FDSIC_DATA")
        if not folder:
            pytest.skip("needs measured captures: set FDSIC_DATA to their folder")
        path = Path(folder).resolve() / name
        if not path.exists():
            pytest.skip(f"FDSIC_DATA does not hold {name}")
        return path

    return find


@pytest.fixture(scope="session")
def paper_file(measured):
    return measured("fdTestbedData20MHz10dBm.mat")
