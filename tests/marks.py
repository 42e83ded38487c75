import pytest


def thorough(*values):
    """One case of a test, which `make bench` runs and `make test` does not."""
    return pytest.param(*values, marks=pytest.mark.thorough)
