"""Orders, antennas, areas and clouds under `schedule`, on small fleets."""

import csv
import json
from collections import Counter
from itertools import product
from random import Random

import numpy as np
import pytest

import satnode
from location_broker.protocol.utility import Fill, Look, Parted, Utility
from satnode.checking.verify import verify_folder
from satnode.model.areas import pack_cells, unpack_cells
from satnode.model.downlink import NEVER, Downlink
from satnode.model.images import Images, part_worths
from satnode.scenario.files import resolve
from satnode.sequencing.workbench import Workbench

FLEET = {"walker": "53:4/2/1", "altitude": 700, "start": "2026-08-22T12:00:00Z", "step": "20s"}
AGILE = {**FLEET, "duration": "4h", "max_off_nadir": 45, "max_slew_rate": 2}
STATIONS = [
    {"name": f"S{lon}", "latitude": 30 * (-1) ** (lon // 90), "longitude": lon} for lon in (-180, -90, 0, 90)
]


def places(count=60, **columns):
    draw = Random(1).uniform
    return [{"latitude": draw(-50, 50), "longitude": draw(-180, 180), **columns} for _ in range(count)]


def both_ways(tmp_path, **settings):
    """The negotiated plan, which must be the central solver's and pass `verify`."""
    plan = satnode.run(protocol="schedule", engine="sim", brokers=2, out=tmp_path / "run", **settings)
    assert plan.utility == satnode.solve(solver="schedule", **settings).utility > 0
    verify_folder(tmp_path / "run")
    return plan


def random_images(random, parts):
    skies = {(part, sky): random.choice([0.2, 0.5, 0.9]) for part in range(parts) for sky in range(3)}
    rows = [
        (part, random.uniform(0.1, 1), skies[part, sky], sky)
        for part, sky in random.choices(list(skies), k=7)
    ]
    return Images(*map(np.array, zip(*rows, strict=True)))


def by_all_skies(images):
    """The mean of each part's best clear value over every way that the sky can be."""
    fates = {(part, sky): chance for part, _, chance, sky in zip(*images, strict=True)}
    total = 0.0
    for outcome in product([True, False], repeat=len(fates)):
        is_clear = dict(zip(fates, outcome, strict=True))
        best = {}
        for part, value, _, sky in zip(*images, strict=True):
            best[part] = max(best.get(part, 0.0), value * is_clear[part, sky])
        total += sum(best.values()) * np.prod([p if is_clear[fate] else 1 - p for fate, p in fates.items()])
    return total


@pytest.mark.parametrize("seed", range(20))
def test_the_channels_the_arrays_and_the_planner_agree_with_the_mean_over_all_skies(seed):
    from satnode.sequencing.chances import expected_gains

    images, curve = random_images(Random(seed), parts=2), Utility("orders").at("a", 1.0)
    looks = tuple(
        Look("s", 0, value, Fill(part, chance, sky)) for part, value, chance, sky in zip(*images, strict=True)
    )
    assert Parted(curve).worth(looks) == pytest.approx(by_all_skies(images))
    assert part_worths(curve, images)[1].sum() == pytest.approx(by_all_skies(images))
    held = images.take(np.argsort(-images.value[:-1]))
    gain = expected_gains(held, images.take(np.array([-1])), 2)[0]
    assert gain == pytest.approx(by_all_skies(images) - by_all_skies(held), abs=1e-12)


def test_an_image_that_is_due_goes_down_before_an_older_one():
    downlink = Downlink(np.array([10.0, 20.0, 30.0]), np.zeros(3, np.int64), 10.0, slot_bytes=1.0)
    sent = downlink.send(
        np.array([0.0, 1.0, 15.0]), np.array([2.0, 1.0, 1.0]), np.array([np.inf, 99.0, 50.0])
    )
    assert sent.last_slot.tolist() == [NEVER, 0, 1] and sent.left_bytes.tolist() == [1, 0, 0]


def test_a_set_of_cells_comes_back_from_its_bytes_and_other_bytes_give_none():
    cells = np.array([0, 1, 2, 7, 9, 10, 19_999])
    assert unpack_cells(pack_cells(cells), 20_000).tolist() == cells.tolist()
    assert len(pack_cells(np.arange(20_000))) < 20 and not len(unpack_cells(b"nonsense", 20_000))


@pytest.mark.parametrize("protocol", ["greedy", "auction", "schedule"])
def test_a_repeated_order_is_met_once_in_each_period(protocol):
    settings = {**AGILE, "locations": places(), "utility": "once", "protocol": protocol, "engine": "sim"}
    plan = satnode.run(every="2h", **settings)
    met = {(look["location"], look["time"] >= "2026-08-22T14") for look in plan.looks}
    assert plan.utility == len(met) > satnode.run(**settings).utility


def test_a_stereo_order_gets_two_looks_of_one_satellite_and_other_methods_refuse(tmp_path):
    settings = {**AGILE, "locations": places(stereo="yes"), "utility": "once"}
    plan = both_ways(tmp_path, **settings)
    assert set(Counter((look["location"], look["satellite"]) for look in plan.looks).values()) == {2}
    assert plan.utility == len(plan) / 2
    with pytest.raises(satnode.InputError, match="cannot plan stereo orders; use --protocol schedule"):
        satnode.run(protocol="greedy", engine="sim", **settings)


def test_no_image_comes_late_although_the_downlink_is_too_slow_for_all(tmp_path):
    stores = {"storage": "30GB", "look_size": "1GB", "downlink_rate": "20Mbit/s", "stations": STATIONS}
    settings = {**AGILE, **stores, "utility": "orders", "antennas": 1}
    plan = both_ways(tmp_path, locations=places(200, deliver_by="2026-08-22T15:00:00Z"), **settings)
    assert all("" < look["downlinked"] < "2026-08-22T15" for look in plan.looks)
    assert len(plan) < len(satnode.solve(solver="schedule", locations=places(200), **settings)) / 2


def test_the_next_day_meets_no_part_again_but_one_that_failed(tmp_path):
    settings = {**AGILE, "locations": places(), "utility": "once", "solver": "schedule"}
    first = satnode.solve(out=tmp_path / "first", **settings)
    settings |= {"start": None, "after": tmp_path / "first", "duration": "24h", "step": "60s"}
    met, second = ({look["location"] for look in plan.looks} for plan in (first, satnode.solve(**settings)))
    assert second and not second & met
    with (tmp_path / "failed.csv").open("w") as file:
        csv.writer(file).writerows([first.looks[0], *(look.values() for look in first.looks)])
    assert met & {
        look["location"] for look in satnode.solve(failed=tmp_path / "failed.csv", **settings).looks
    }
    with pytest.raises(satnode.InputError, match="another fleet"):
        satnode.solve(**settings | {"walker": "53:2/2/1"})


def test_strips_and_points_share_a_cap_on_the_fleets_looks(tmp_path):
    area = {"type": "Polygon", "coordinates": [[[-60, 30], [60, 30], [60, 40], [-60, 40], [-60, 30]]]}
    points = [{"type": "Point", "coordinates": [one["longitude"], one["latitude"]]} for one in places(20)]
    features = [
        {"type": "Feature", "geometry": one, "properties": {"weight": 40 if one is area else 1}}
        for one in (area, *points)
    ]
    (file := tmp_path / "orders.geojson").write_text(
        json.dumps({"type": "FeatureCollection", "features": features})
    )
    plan = both_ways(
        tmp_path, locations=str(file), swath_km=300, cell_km=100, utility="once", max_looks=9, **AGILE
    )
    rolls = [look["roll_deg"] for look in plan.looks]
    assert len(rolls) == 9 and 0 < np.isnan(rolls).sum() < 9


def test_changing_the_sky_after_some_time_changes_no_look_before_it():
    def table(cover):
        cells = product(range(60), range(12, 18))
        return [
            {"location": at + 1, "time": f"2026-08-22T{hour}:30Z", "cloud_cover": cover(at, hour)}
            for at, hour in cells
        ]

    def flown(later_cover):
        sky = table(lambda at, hour: 100 * (at % 2) if hour < 14 else later_cover)
        settings = {
            **AGILE,
            "duration": "6h",
            "locations": places(),
            "utility": "once",
            "crosslink_km": 12_000,
        }
        plan = satnode.run(clouds=table(lambda at, hour: 50), sky=sky, engine="sim", **settings)
        return [(look["time"], look["satellite"], look["location"], look["clear"]) for look in plan.looks]

    clear, cloudy = flown(0), flown(100)
    early = [look for look in clear if look[0] < "2026-08-22T14"]
    assert early == cloudy[: len(early)] and {look[3] for look in early} == {True, False}
    assert len(cloudy) > len(clear)  # it tries again and again


def test_the_looks_of_earlier_windows_are_told_once_and_give_the_same_plan(monkeypatch):
    def run():
        settings = {"example": "cloudy", "duration": "6h", "step": "2m", "look_ahead": "1h", "engine": "sim"}
        cloudy = resolve(None, **settings).replace(sky=None, crosslink_km=None, events=None, speed=None)
        return satnode.run(cloudy.replace(links=None, utility="orders"))

    short = run()
    monkeypatch.setattr(Workbench, "remember_earlier", lambda bench: 0)
    long = run()
    assert short.looks == long.looks and short.summary["bytes"] < long.summary["bytes"]
