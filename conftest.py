"""What the examples in docstrings need. The fixtures of the tests are in tests/conftest.py."""

import sys

import pytest


@pytest.fixture(autouse=True)
def close_figures_of_examples(request):
    yield
    if isinstance(request.node, pytest.DoctestItem) and "matplotlib.pyplot" in sys.modules:
        sys.modules["matplotlib.pyplot"].close("all")


def pytest_collection_modifyitems(items):
    """Mark the examples as slow: most of them simulate and analyse a recording."""
    for item in items:
        if isinstance(item, pytest.DoctestItem):
            item.add_marker(pytest.mark.slow)
