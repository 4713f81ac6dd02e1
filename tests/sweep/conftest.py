import pytest


@pytest.fixture(autouse=True)
def with_provider(provider, layer_panel):
    """Every test here runs with the plugin loaded."""
