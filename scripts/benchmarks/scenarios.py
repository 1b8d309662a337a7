"""The benchmarks' scenarios, from the user's files or generated ones."""

from __future__ import annotations

import csv
from dataclasses import dataclass
from datetime import datetime, timedelta
from pathlib import Path
from random import Random
from typing import Any

import netCDF4
import numpy as np

from satnode import Scenario
from satnode.scenario.examples import FOLDER
from satnode.scenario.load import load_world


@dataclass(frozen=True)
class Inputs:
    scratch: Path
    fleet: str | None
    thousand: str | None
    catalogue: str | None
    places: str | None
    places_weight: str
    cities: str | None
    cities_weight: str
    stations: str | None
    aeossp: tuple[str, ...]
    start: str

    def planet(self) -> Scenario:
        return Scenario(**_orbits(self.fleet, "97.5:123/3/1"), **self._places(), start=self.start)

    def day(self) -> Scenario:
        return self.planet().replace(duration="24h", max_off_nadir=45, min_sun_elevation=10)

    def limited(self) -> dict[str, Scenario]:
        """`day` with limits: for the whole fleet, and for its agile imagers."""
        agile = {"select": ["SKYSAT*", "PELICAN*"]} if self.fleet else {"walker": "97.5:24/3/1"}
        imagers = self.day().replace(**agile, step=10)
        settling = imagers.replace(max_slew_rate=2, max_slew_acceleration=0.5, settle=8)
        stations = self.stations or FOLDER / "stations.csv"
        return {
            "day-slew": self.day().replace(max_slew_rate=0.5),
            "agile": imagers.replace(max_slew_rate=1),
            "settling": settling,
            "stored": settling.replace(
                storage="20GB", look_size="1GB", downlink_rate="800Mbit/s", stations=stations
            ),
        }

    def ground_segments(self) -> dict[str, Scenario]:
        """`settling` with an urgent task each ten minutes for half a day, near the built-in cities."""
        with Path(self.stations or FOLDER / "stations.csv").open(encoding="utf-8") as file:
            sites = list(csv.DictReader(file))
        _write_towns(path := self.scratch / "tasks.csv", 72)
        events = [
            {
                "at": 600 * row,
                "action": "add",
                "location": f"task {row}",
                "latitude": lat,
                "longitude": lon,
                "weight": 3e7,
            }
            for row, (lat, lon, _) in enumerate(np.loadtxt(path, delimiter=",", skiprows=1).tolist(), 1)
        ]
        day = self.limited()["settling"].replace(
            protocol="schedule", links="contacts", events=events, stations=sites
        )
        always = [
            {"satellite": one, "start": self.start, "end": "2199-01-01"} for one in load_world(day).satellites
        ]
        return {
            "The first station": day.replace(stations=sites[:1]),
            "The first and the last": day.replace(stations=[sites[0], sites[-1]]),
            f"All {len(sites)}": day,
            "Permanent links": day.replace(contacts=always),
        }

    def order_book(self, count: int = 2000, days: int = 1) -> Scenario:
        """`stored` with orders near the built-in cities, whose terms are drawn at random."""
        _write_towns(path := self.scratch / f"book-{count}-{days}.csv", count)
        random, start = Random(0), datetime.fromisoformat(self.start)

        def sometimes(chance: float, *values: object) -> object:
            return random.choice(values) if random.random() < chance else ""

        hours = [(start + timedelta(hours=hour * days)).isoformat() for hour in range(31)]
        orders = [
            {
                "latitude": latitude,
                "longitude": longitude,
                "weight": random.choice([1, 2, 5, 10]),
                "from": sometimes(0.2, *hours[:6]),
                "until": sometimes(0.2, *hours[12:24]),
                "max_off_nadir": sometimes(0.3, 20, 30),
                "every": sometimes(0.1, "6h", "12h"),
                "stereo": sometimes(0.1, "yes"),
                "half_life": sometimes(0.3, "4h", "12h"),
                "deliver_by": sometimes(0.2, *hours[8:]),
            }
            for latitude, longitude, _ in np.loadtxt(path, delimiter=",", skiprows=1).tolist()
        ]
        with path.open("w", newline="") as file:
            csv.writer(file).writerows([orders[0], *(order.values() for order in orders)])
        book = {"locations": path, "weight": None, "utility": "orders", "duration": 86_400 * days}
        return self.limited()["stored"].replace(**book)

    def busy_days(self, days: int, imagers: int = 200, orders: int = 20_000) -> Scenario:
        """A large generated fleet with the limits of `stored`, on its order book and under a forecast."""
        _write_forecast(path := self.scratch / f"clouds-{days}.nc", self.start, 24 * days + 1)
        fleet = {"orbits": None, "select": None, **_orbits(None, f"97.5:{imagers}/10/1")}
        return self.order_book(orders, days).replace(**fleet, clouds=path, step=60, protocol="schedule")

    def snapshot(self) -> Scenario:
        return Scenario(**_orbits(self.thousand, "53:1000/40/1"), **self._places(), start=self.start)

    def three_thousand(self) -> Scenario:
        """The first of the catalogue, which is taken to have three lines for each."""
        if path := self.catalogue and str(self.scratch / "three-thousand.tle"):
            Path(path).write_text("\n".join(Path(self.catalogue).read_text().splitlines()[:9000]))
        return Scenario(**_orbits(path, "53:3000/60/1"), **self._places(), start=self.start)

    def whole_catalogue(self) -> Scenario:
        cities = self._locations(self.cities, self.cities_weight, 15_493)
        return Scenario(
            **_orbits(self.catalogue, "53:10744/68/1"), **cities, start=self.start, min_elevation=25
        )

    def generated(self, satellites: int, locations: int, slots: int, **settings: Any) -> Scenario:
        where = self._locations(None, "", locations)
        return Scenario(walker=f"53:{satellites}/20/1", **where, duration=60 * slots, **settings)

    def _places(self) -> dict[str, Any]:
        return self._locations(self.places, self.places_weight, 1_249)

    def _locations(self, file: str | None, weight: str, count: int) -> dict[str, Any]:
        if file:
            return {"locations": file, "weight": weight}
        path = self.scratch / f"towns-{count}.csv"
        if not path.exists():
            _write_towns(path, count)
        return {"locations": path}


def _orbits(file: str | None, walker: str) -> dict[str, Any]:
    return {"orbits": file} if file else {"walker": walker, "altitude": 500}


def _write_forecast(path: Path, start: str, hours: int) -> None:
    """Waves of cloud, a few thousand kilometres long, that drift past in a day or two. Their mean is 62%."""
    random, axes = np.random.default_rng(0), {"time": np.arange(hours)}
    axes |= {"latitude": np.arange(-90, 91, 2), "longitude": np.arange(0, 360, 2)}
    hour, latitude, longitude = np.meshgrid(*axes.values(), indexing="ij", sparse=True)
    waves = sum(
        np.sin(np.radians(east * longitude + north * latitude) + pace * hour + random.uniform(0, 7))
        for east, north, pace in random.integers(-20, 21, (12, 3)) * [1, 1, 0.01]
    )
    with netCDF4.Dataset(path, "w") as file:
        for name, values in axes.items():
            file.createDimension(name, len(values))
            file.createVariable(name, "f8", name)[:] = values
        file["time"].units = f"hours since {start}"
        file.createVariable("tcc", "f4", tuple(axes))[:] = np.clip(0.65 + waves / 7, 0, 1)
        file["tcc"].units = "1"


def _write_towns(path: Path, count: int) -> None:
    """Scattered around the built-in cities, with sizes spread as those of real towns are."""
    random = np.random.default_rng(0)
    with (FOLDER / "cities.csv").open(encoding="utf-8") as file:
        centres = np.array(
            [(float(row["latitude"]), float(row["longitude"])) for row in csv.DictReader(file)]
        )
    latitude, longitude = (random.choice(centres, count) + random.normal(0, 12, (count, 2))).T
    columns = [np.clip(latitude, -89, 89), (longitude + 180) % 360 - 180, random.lognormal(12, 1.5, count)]
    np.savetxt(path, np.column_stack(columns), "%.5f", ",", header="latitude,longitude,weight", comments="")
