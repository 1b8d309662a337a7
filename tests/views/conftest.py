from functools import cache
from typing import NamedTuple

import pytest

import satnode
from tests.views.samples import (
    AREAS,
    BARE_PAIRS,
    CLOUDS,
    EVENTS,
    FLIGHT,
    ORDERS,
    PLACED_PAIRS,
    PLACES,
    STATIONS,
)


class Run(NamedTuple):
    folder: object
    plan: satnode.Plan


@pytest.fixture(scope="session")
def runs(tmp_path_factory):
    """Finished runs by name, each made once."""
    root = tmp_path_factory.mktemp("runs")
    for name, text in {
        "places": PLACES,
        "bare": BARE_PAIRS,
        "placed": PLACED_PAIRS,
        "stations": STATIONS,
        "orders": ORDERS,
        "areas": AREAS,
        "clouds": CLOUDS,
    }.items():
        (root / f"{name}.csv").write_text(text, encoding="utf-8")
    polar = {"walker": "88:12/3/1", "altitude": 1500, "locations": root / "places.csv"}
    negotiated = {
        "eventful": {**polar, "duration": "40m", "brokers": 2, "events": EVENTS},
        "ahead": {**polar, "duration": "10m", "look_ahead": "4m"},
        "flown": {**polar, **FLIGHT, "walker": "88:3/3/1", "stations": root / "stations.csv"},
        "contacts": {"example": "contacts", "duration": "2h"},
        "relayed": {
            **polar,
            "walker": "88:6/1/0",
            "duration": "20m",
            "protocol": "schedule",
            "crosslink_km": 9000,
            "stations": root / "stations.csv",
            "events": [{"at": "5m", "action": "add", "location": "etna", "latitude": 38, "longitude": 15}],
        },
        "paper": {"example": "paper", "brokers": 2},
        "auction": {"example": "paper", "protocol": "auction"},
        "empty": {"example": "paper", "min_elevation": 89.9},
        "bare": {"pairs": root / "bare.csv"},
    }
    agile = {"walker": "88:3/3/1", "altitude": 700, "duration": "3h", "step": "20s", "max_off_nadir": 50}
    agile |= {"solver": "schedule", "utility": "orders", "id": "order", "sensor": "optical"}
    booked = {**agile, "locations": root / "orders.csv", "column": "sensor=sensor"}
    swept = {**agile, "locations": root / "areas.csv", "swath_km": 150, "cell_km": 10, "utility": "once"}
    clouds = {"clouds": root / "clouds.csv", "sky": root / "clouds.csv"}
    solved = {
        "booked": booked,
        "swept": swept,
        "cloudy": {
            **booked,
            **clouds,
            "locations": [root / "orders.csv", root / "areas.csv"],
            "swath_km": 300,
        },
        "solved": {**polar, "duration": "5m"},
        "placed": {"pairs": root / "placed.csv"},
        "turning": {**polar, "duration": "10m", "max_slew_rate": 1, "utility": "once"},
        "hoarding": {**polar, "duration": "10m", "satellites": {"1": {"look_size": "1GB"}}},
    }

    @cache
    def run(name):
        if name in solved:
            return Run(root / name, satnode.solve(**solved[name], out=root / name))
        return Run(root / name, satnode.run(**negotiated[name], engine="sim", out=root / name))

    return run


@pytest.fixture(
    params=[
        "eventful",
        "ahead",
        "paper",
        "auction",
        "empty",
        "bare",
        "solved",
        "placed",
        "flown",
        "contacts",
        "turning",
        "hoarding",
        "cloudy",
    ]
)
def any_run(request, runs):
    return runs(request.param)
