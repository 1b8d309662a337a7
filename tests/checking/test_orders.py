"""Orders, clouds, stations and --after: `verify` accepts the planner's runs, and finds each planted fault."""

import json
import shutil
from dataclasses import replace
from datetime import datetime

import numpy as np
import pytest
from msgspec import structs

import satnode
from satnode.checking.downlinks import Downlink, check_downlinks
from satnode.checking.flight import fly
from satnode.checking.judging import judge
from satnode.checking.orders import Harvest
from satnode.checking.survey import survey
from satnode.checking.verify import verify_folder, verify_looks
from satnode.errors import PlanError, Violation
from satnode.inputs.plans import Entry
from satnode.scenario.load import load_world
from satnode.scenario.settings import Scenario
from satnode.scenario.world.handover import Image, Leaving, Pointing
from satnode.scenario.world.stations import Network
from tests.checking.test_verify import edit_plan, edit_summary, pairs_of
from tests.scenario.samples import write

DAY = "2026-03-20T"
# Two satellites follow each other closely along the equator, so they often want the same antenna.
FLEET = {"walker": "0:24/1/0", "select": ["1", "2"], "altitude": 1500, "step": "60s", "max_off_nadir": 45}
LIMITS = {
    "utility": "orders",
    "dwell": "10s",
    "max_slew_rate": 1,
    "slew_frame": "inertial",
    "look_size": "1GB",
    "storage": "8GB",
    "downlink_rate": "40Mbit/s",
    "duty": "90s",
    "battery": "500Wh",
    "initial_charge": "50%",
    "imaging_power": "400W",
}
TERMS = [",,,,", "50m,,,,", ",yes,,,", f",,{DAY}13:10:00Z,,", ",,,1h,", ",,,,50%"]
ORDERS = "lat,lon,every,stereo,deliver_by,half_life,max_cloud\n" + "".join(
    f"{n % 5 - 2},{12 * n - 180},{TERMS[n % 6]}\n" for n in range(30)
)
STATIONS = "name,lat,lon,antennas\nEast,0,60,1\nWest,5,-100,1\n"
CLOUDS = "time,lat,lon,cloud_cover\n" + "".join(
    f"{DAY}{hour}:00:00Z,{n % 5 - 2},{12 * n - 180},{20 * ((n + hour) % 5)}\n"
    for hour in range(12, 17)
    for n in range(30)
)


@pytest.fixture(scope="module")
def settings(tmp_path_factory):
    folder, texts = (
        tmp_path_factory.mktemp("inputs"),
        {"locations": ORDERS, "stations": STATIONS, "clouds": CLOUDS},
    )
    files = {name: write(folder / f"{name}.csv", text) for name, text in texts.items()}
    return {**FLEET, **LIMITS, **files, "start": f"{DAY}12:00:00Z", "duration": "100m"}


@pytest.fixture(scope="module")
def first(settings, tmp_path_factory):
    folder = tmp_path_factory.mktemp("first")
    return satnode.solve(**settings, solver="schedule", out=folder), folder


@pytest.fixture(scope="module")
def later(settings, first):
    return settings | {"after": first[1], "start": f"{DAY}13:40:00Z"}


@pytest.fixture(scope="module")
def second(later, tmp_path_factory):
    folder = tmp_path_factory.mktemp("second")
    return satnode.solve(**later, solver="schedule", out=folder), folder


@pytest.fixture
def folder(first, tmp_path):
    return shutil.copytree(first[1], tmp_path / "run")


def broken_rules(looks, **settings):
    with pytest.raises(PlanError) as refusal:
        satnode.score(looks, **settings)
    return {breach["rule"] for breach in refusal.value.breaches}


def harvest_of(world, pairs):
    looks = survey(world, pairs.slot, pairs.satellite, pairs.location)
    return Harvest(world, looks, fly(world, looks))


def edit_handover(folder, change):
    handover = json.loads((folder / "handover.json").read_text())
    change(handover)
    (folder / "handover.json").write_text(json.dumps(handover))


def test_a_run_is_accepted_and_scores_its_own_utility(first, second):
    named = {"periods", "stereo pairs", "deadlines", "clouds", "antennas", "duty", "downlinks", "handover"}
    assert named < set(verify_folder(first[1]))
    assert "what the earlier run left" in verify_folder(second[1])
    assert satnode.score(second[1] / "plan.csv").utility == second[0].utility


@pytest.mark.parametrize(
    "other", [{}, {"utility": "once"}, {"utility": "log"}, {"sky": "draw"}, {"sensor": "sar"}], ids=str
)
def test_the_checker_and_the_planner_value_any_looks_alike(settings, other):
    """So many looks break the limits, but they also give late images and lone halves of stereo pairs."""
    world = load_world(Scenario(**settings | other))
    problem = world.problem()
    rows = np.random.default_rng(1).integers(problem.bidder_start[:-1], problem.bidder_start[1:])
    harvest = harvest_of(world, problem.pairs.take(rows))
    counts, partner = harvest.counts
    assert harvest.flight.is_late.any() and (partner != np.arange(len(rows))).any() and not counts.all()
    assert harvest.utility() == pytest.approx([problem.utility_of(rows)] * 2, rel=1e-9)


@pytest.mark.parametrize(
    ("run", "fault", "words"),
    [
        ("settings", "is_too_cloudy", "max-cloud is 50"),
        ("settings", "is_too_late", "by the deadline"),
        ("later", "was_met", "has met that"),
    ],
)
def test_the_checker_and_the_planner_rule_out_the_same_looks(request, run, fault, words):
    world = load_world(Scenario(**request.getfixturevalue(run) | {"duty": None}))
    in_range, wanted = world.in_range(), set(pairs_of(world))
    images = harvest_of(world, in_range).points
    names = np.array(world.satellites)[in_range.satellite], np.array(world.locations.ids)[in_range.location]
    looks = list(zip(in_range.slot.tolist(), *names, strict=True))
    assert images.is_wanted.tolist() == [look in wanted for look in looks]
    with pytest.raises(Violation, match=words):
        verify_looks(world, [looks[np.flatnonzero(getattr(images, fault))[-1]]])


def test_a_lone_stereo_look_can_be_flown_but_gets_a_warning(first):
    look, notes = next(look for look in first[0].looks if int(look["location"]) % 6 == 3), []
    entry = Entry("line 2", look["satellite"], look["location"], datetime.fromisoformat(look["time"]), None)
    judge(first[0]._world, [entry], "plan", notes)
    assert notes == ["plan: a missing stereo partner leaves 1 look worth nothing, first in line 2"]


def test_score_names_the_duty_limit_and_the_cap_on_looks(first, settings):
    assert broken_rules(first[0], **settings | {"duty": "30s", "max_looks": 3}) == {"duty", "max-looks"}


@pytest.mark.parametrize(("column", "cell"), [("cloud", "0.1"), ("station", "North"), ("value", "0.5")])
def test_a_changed_cell_is_rejected(folder, column, cell):
    edit_plan(folder, lambda rows: rows[0].update({column: cell}))
    with pytest.raises(Violation, match=f"line 2: .* its {column} is"):
        verify_folder(folder)


def test_outcomes_under_the_sky_are_checked(first, settings, tmp_path):
    satnode.score(first[0], **settings, sky="draw", out=tmp_path)
    assert "outcomes under the sky" in verify_folder(tmp_path)
    edit_summary(tmp_path, utility=first[0].utility)
    with pytest.raises(Violation, match="gives utility"):
        verify_folder(tmp_path)
    edit_plan(tmp_path, lambda rows: rows[0].update(clear=str(rows[0]["clear"] == "false").lower()))
    with pytest.raises(Violation, match="its clear is"):
        verify_folder(tmp_path)


def other_of(names, name):
    return next(one for one in names if one != name)


@pytest.mark.parametrize(
    ("change", "words"),
    [
        (lambda rows: rows[0].update(station="North"), "no such station"),
        (lambda rows: rows[0].update(end=rows[0]["start"]), "not those of a run of slots"),
        (lambda rows: rows[0].update(station=other_of(["East", "West"], rows[0]["station"])), "out of view"),
        (lambda rows: rows.append(rows[0]), "has the satellite sending too"),
        (lambda rows: rows[0].update(bytes="1e12"), "its downlink rate allows"),
        (lambda rows: rows[0].update(bytes="5"), "storage and deliveries count on"),
        (lambda rows: rows.pop(), "has no row for satellite"),
    ],
)
def test_a_changed_downlink_is_rejected(folder, change, words):
    edit_plan(folder, change, "downlinks.csv")
    with pytest.raises(Violation, match=words):
        verify_folder(folder)


def test_a_downlink_needs_a_free_antenna_and_something_to_send(first, folder):
    world, listed = first[0]._world, first[0].downlinks()
    slot = next(
        slot
        for slot in np.flatnonzero(world.in_contact(0) & world.in_contact(1)).tolist()
        if any((listed["start"] <= world.slots.label(slot)) & (world.slots.label(slot) < listed["end"]))
    )
    idle = int(world.network.serving(0, slot + 1)[slot] >= 0)
    station = ["East", "West"][world.network.serving(1 - idle, slot + 1)[slot]]
    span = {"start": world.slots.label(slot), "end": world.slots.label(slot + 1)}
    row = {"satellite": world.satellites[idle], "station": station, **span, "bytes": 0}
    edit_plan(folder, lambda rows: rows.append(row), "downlinks.csv")
    with pytest.raises(Violation, match="antennas are taken"):
        verify_folder(folder)
    with_no_looks = harvest_of(world, world.problem().pairs.take(slice(0))).flight
    sending = Downlink(2, world.satellites[1 - idle], station, slot * 60.0, slot * 60.0 + 60, 1000)
    with pytest.raises(Violation, match="only 0 bytes of what is on board"):
        check_downlinks(world, with_no_looks, [sending])


@pytest.mark.parametrize(("is_seen", "words"), [(True, "2 satellites"), (False, "out of view")])
def test_a_wrong_timetable_is_not_trusted(folder, monkeypatch, is_seen, words):
    def serve_all(network, satellite, slots):
        return np.where(next(network.views(satellite, np.arange(slots) * 60.0)) == is_seen, 0, -1)

    monkeypatch.setattr(Network, "serving", serve_all)
    with pytest.raises(Violation, match=f"the timetable gives .*{words}"):
        verify_folder(folder)


def test_a_run_without_the_newer_files_is_accepted_as_it_was(folder):
    for name in ("downlinks.csv", "handover.json"):
        (folder / name).unlink()
    edit_plan(folder, lambda rows: [row.pop("station") for row in rows])
    assert verify_folder(folder)[-1] == "summary counts"


def a_met_image(handover):
    places = list(handover["locations"].values())[::6]  # these have no periods
    return next(image for place in places for image in place.get("taken", ()) if "met" in image)


def fullest(handover):
    return max(handover["satellites"].values(), key=lambda one: len(one.get("on_board", ())))


@pytest.mark.parametrize(
    ("change", "words"),
    [
        (lambda file: file.update(end=file["end"] + 1), "its end"),
        (lambda file: fullest(file)["pointing"].update(sight=[0, 0, 1]), "pointing"),
        (lambda file: fullest(file)["on_board"].pop(), "bytes on board"),
        (lambda file: fullest(file)["on_board"][0].update(deliver_by=1.0), "deadlines"),
        (lambda file: fullest(file).update(charge_wh=250), "a charge of"),
        (lambda file: fullest(file)["imaging"].pop(), "other imaging"),
        (lambda file: a_met_image(file).pop("met"), "would be taken again"),
        (lambda file: a_met_image(file).update(times=[]), "lacks the look"),
        (lambda file: file["locations"]["2"].update(since=0), "first planned"),
        (
            lambda file: file["locations"]["2"].update(taken=[a_met_image(file) | {"met": 2e9}]),
            "no image has met",
        ),
    ],
)
def test_a_changed_handover_is_rejected(folder, change, words):
    edit_handover(folder, change)
    with pytest.raises(Violation, match=f"handover.json: .*{words}"):
        verify_folder(folder)


def test_two_runs_can_be_flown_as_one_and_meet_no_part_twice(settings, first, second):
    world = load_world(Scenario(**settings | {"duration": "200m"}))
    slots = {world.slots.label(slot): slot for slot in range(len(world.slots))}
    looks = [
        (slots[one["time"]], one["satellite"], one["location"]) for one in first[0].looks + second[0].looks
    ]
    verify_looks(world, looks)
    utility, _ = harvest_of(world, world.problem().pairs.take(world.problem().rows_of(looks))).utility()
    assert 0 < second[0].utility == pytest.approx(utility - first[0].utility)


@pytest.mark.thorough
def test_a_failed_image_may_be_taken_again(later, first, tmp_path):
    failed = next(look for look in first[0].looks if int(look["location"]) % 6 == 1)
    listed = "time,satellite,location\n" + "".join(
        "{time},{satellite},{location}\n".format(**look)
        for look in first[0].looks
        if look["location"] == failed["location"]
    )
    again = later | {"failed": write(tmp_path / "failed.csv", listed)}
    plan = satnode.solve(**again, solver="schedule", out=tmp_path / "again")
    assert "handover" in verify_folder(tmp_path / "again")
    assert failed["location"] in plan.columns()["location"]
    assert broken_rules(plan, **later) == {"met"}


@pytest.mark.parametrize(
    ("left", "words"),
    [
        (lambda end: {"charge_wh": 0.1}, "battery then falls"),
        (lambda end: {"imaging": [(end - 85, end)]}, "duty is 90 s"),
        (lambda end: {"on_board": [Image(end - 1, 7.9e9)]}, "its storage is 8 GB"),
        (lambda end: {"pointing": Pointing(end - 1, (0.0, 0.0, 1.0))}, "where the earlier run left it"),
    ],
)
def test_a_look_must_follow_from_what_the_earlier_run_left(later, left, words):
    world = load_world(Scenario(**later | {"downlink_rate": "1kbit/s", "max_slew_rate": 0.01}))
    look, before = pairs_of(world)[0], world.handover

    def leaving(**state):
        return replace(
            world,
            handover=structs.replace(before, satellites=dict.fromkeys(world.satellites, Leaving(**state))),
        )

    verify_looks(leaving(), [look])
    with pytest.raises(Violation, match=words):
        verify_looks(leaving(**left(before.end)), [look])
