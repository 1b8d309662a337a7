"""The built-in scenarios, which need no download."""

from pathlib import Path

FOLDER = Path(__file__).parents[1] / "examples"
DEFAULT_EXAMPLE = "cities"
EXAMPLES = {
    "paper": "8 satellites and 5 cities at one instant, the size of the paper's small case",
    "cities": "36 satellites and 200 cities, weighted by population, at one instant",
    "day": "36 satellites and 200 cities over 24 hours, in daylight and within 45° of nadir",
    "live": "12 satellites for a day, paced at a slot a second so that it can be watched",
    "imager": "8 satellites for half a day, with dwell, turns, storage, downlink and a battery",
    "contacts": "6 satellites for 3 hours, in touch only over ground stations, with two urgent tasks",
    "orders": "6 satellites for a day, with a book of mixed orders and stations that have one antenna",
    "flood": "6 satellites for half a day, which cover a flood plain with strips and look at four bridges",
    "cloudy": "8 satellites for 4 hours under clouds, with crosslinks, two stations and an urgent task",
}

BUILT_IN_CITIES = "built-in:cities"
"""Stands for the locations of a scenario that gave only satellites."""


def file_of(source: str) -> str:
    return str(FOLDER / "cities.csv") if source == BUILT_IN_CITIES else source


def is_example(content: bytes) -> bool:
    """Whether a file is one of the built-in tables, or a copy that a run has saved."""
    tables = FOLDER.glob("*.csv")
    return any(path.stat().st_size == len(content) and path.read_bytes() == content for path in tables)
