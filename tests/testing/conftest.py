import pytest


def pytest_itemcollected(item):
    """That file is the published example word for word, so it cannot carry the mark itself."""
    if item.path.name == "test_example.py":
        item.add_marker(pytest.mark.slow)
