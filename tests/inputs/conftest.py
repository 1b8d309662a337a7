import pytest

from satnode.inputs.orbits.read import read_orbits
from satnode.inputs.pairs import read_pairs
from satnode.inputs.places.read import Columns
from tests.inputs.samples import read_locations


@pytest.fixture
def notes():
    return []


@pytest.fixture
def saved(tmp_path, monkeypatch):
    """Saves text or bytes under a name that says nothing of the format."""
    monkeypatch.chdir(tmp_path)

    def save(content, name="input"):
        (tmp_path / name).write_bytes(content if isinstance(content, bytes) else content.encode())
        return name

    return save


@pytest.fixture
def locations(saved, notes):
    return lambda content, cell_km=None, **chosen: read_locations(
        saved(content), Columns(**chosen), notes, cell_km
    )


@pytest.fixture
def orbits(saved, notes):
    return lambda content: read_orbits([saved(content)], notes)


@pytest.fixture
def pairs(saved, notes):
    return lambda content: read_pairs(saved(content), notes)
