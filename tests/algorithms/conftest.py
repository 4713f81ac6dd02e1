import pytest


@pytest.fixture(autouse=True)
def with_provider(provider):
    """Every test here runs with the plugin loaded."""
