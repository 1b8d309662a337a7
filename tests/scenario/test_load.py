import hashlib
from dataclasses import replace
from datetime import timedelta

import numpy as np
import pytest

from satnode.errors import InputError
from satnode.geometry.walker import WALKER_EPOCH
from satnode.scenario.digest import digest_of
from satnode.scenario.files import read_example, resolve
from satnode.scenario.load import load_world
from satnode.scenario.settings import Scenario
from tests.geometry.fleets import FALLING, START
from tests.scenario.samples import FLEET, LOW, PAIRS, SITES, load_busy, load_orbits, load_pairs


def the_note(world, words):
    (note,) = [note for note in world.notes if words in note]
    return note


def test_good_inputs_load_in_numerical_order_without_a_note(tmp_path):
    world = load_orbits(tmp_path, duration="1h")
    assert world.satellites == ("9", "20", "101")
    assert world.satellite_names == ("SKYSAT-B", "DOVE [X]", "SKYSAT-A")
    assert world.notes == ()
    sites = tmp_path / "sites.csv"
    assert world.inputs[str(sites)] == hashlib.sha256(sites.read_bytes()).hexdigest()


def test_the_start_defaults_to_the_median_epoch_or_to_walkers_own(tmp_path):
    fleet = [
        replace(e, epoch=START + timedelta(seconds=s)) for e, s in zip(FLEET, (9999, 145, 0), strict=True)
    ]
    assert load_orbits(tmp_path, fleet).scenario.start == START + timedelta(minutes=2)
    assert load_busy(tmp_path).scenario.start == WALKER_EPOCH


@pytest.mark.parametrize(
    ("select", "satellites"),
    [("skysat*", ("9", "101")), ("00020", ("20",)), ("dove [x]", ("20",)), ([9, "*-A"], ("9", "101"))],
)
def test_select_takes_numbers_and_name_patterns(tmp_path, select, satellites):
    assert load_orbits(tmp_path, select=select).satellites == satellites


def test_each_satellite_uses_its_set_nearest_the_start(tmp_path):
    history = [replace(LOW, epoch=START + timedelta(days=days)) for days in (-3, 1, -2, 4)]
    world = load_orbits(tmp_path, history, start=START)
    assert world.epochs == (START + timedelta(days=1),)
    assert "4 element sets describe 1 satellite;" in the_note(world, "nearest the start")


@pytest.mark.parametrize("days", [15, 49.55, 60, 400])
def test_a_decayed_satellite_is_left_out_and_named(tmp_path, days):
    world = load_orbits(tmp_path, [replace(LOW, bstar=0), FALLING], start=START + timedelta(days=days))
    assert world.satellites == ("101",)
    assert "99 FALLING" in the_note(world, "left out 1 satellite")
    assert f"{days:.0f} days" in the_note(world, "stale")


def test_a_satellite_that_decays_within_the_horizon_stays_and_is_named(tmp_path):
    world = load_orbits(tmp_path, [FALLING], duration="30d")
    assert "99 FALLING" in the_note(world, "within the horizon")
    assert 0 < world.problem().pairs.slot.max() < len(world.slots) / 2


def test_the_warning_about_a_long_step_gives_the_true_share_of_passes_missed():
    def passes(world):
        pairs = world.problem().pairs
        slots = np.sort(pairs.location * 10**6 + pairs.slot)
        return np.count_nonzero(np.diff(slots, prepend=-9) > 1)

    scenario = Scenario(walker="97:1/1/0", cell_km=200, duration="6h", max_off_nadir=10)
    coarse, fine = load_world(scenario), load_world(scenario.replace(step=1))
    stated = int(the_note(coarse, "between slots").partition("%")[0].split()[-1]) / 100
    assert stated == pytest.approx(1 - passes(coarse) / passes(fine), abs=0.05)
    assert fine.notes == ()


def test_orbits_and_walker_combine(tmp_path):
    assert load_orbits(tmp_path, walker="53:2/1/0").satellites == ("1", "2", "9", "20", "101")


def test_tables_give_satellites_their_own_limits_and_the_later_wins(tmp_path):
    tables = {"SKYSAT*": {"min-elevation": 30, "max-slew-rate": 2}, "9": {"min-elevation": 50, "loss": 0.1}}
    world = load_orbits(tmp_path, satellites=tables, min_elevation=5, duration="5d")
    problem = world.problem()
    lowest_deg = [problem.pairs.elevation_deg[problem.pairs.satellite == row].min() for row in range(3)]
    assert np.all((lowest_deg >= np.array([50, 5, 30])) & (lowest_deg < np.array([60, 10, 40])))
    assert [np.degrees(craft.agility.rate_rad_s) for craft in problem.crafts] == [2, np.inf, 2]
    assert [world.settings_of(row).loss for row in range(3)] == [0.1, 0, 0]


def test_location_events_apply_in_order_of_time(tmp_path):
    events = [
        {"at": "5m", "action": "remove", "location": "new"},
        {"at": "2026-03-20T12:02:30Z", "action": "add", "location": "new", "latitude": 0, "longitude": 0},
        {"at": "1h", "action": "fail", "satellite": 3},
    ]
    world = load_busy(tmp_path, events=events)
    pairs = world.problem().pairs
    assert set(pairs.slot[pairs.location == 3]) == {3, 4}
    assert "event 3" in the_note(world, "after the last slot")


def test_ready_made_pairs_set_the_start_and_the_utilitys_scale(tmp_path):
    world = load_pairs(tmp_path, utility="log")
    assert world.utility.parameters["scale"] == 3
    assert load_world(world.scenario).slots.label(1) == "2024-05-17T10:05:00Z"
    assert load_pairs(tmp_path, utility="log,scale=7").utility.parameters["scale"] == 7


def test_the_digest_ignores_paths_spelling_and_the_way_of_planning(tmp_path):
    respelled = SITES.replace(",", ";").replace("-78.5", "281.5").replace("Quito", "Kitu")
    other = load_busy(
        tmp_path / "elsewhere", respelled, protocol="auction", seed=4, satellites={"1": {"loss": 0.5}}
    )
    assert other.digest == load_busy(tmp_path).digest


def test_the_digest_is_the_same_on_every_machine(tmp_path):
    assert load_busy(tmp_path).digest == "3c2a26cc064aa7a2"


def test_the_digest_has_the_stations_heights_if_they_are_not_at_sea_level():
    world = load_world(read_example("imager"))

    def digest_at(height_km):
        stations = replace(world.stations, height_km=np.full(len(world.stations), height_km))
        return digest_of(replace(world, stations=stations))

    assert digest_at(0.0) == world.digest
    assert len({digest_at(height_km) for height_km in (0.0, 1.0, 3.0)}) == 3


def test_the_digest_tells_problems_apart(tmp_path):
    variants = [
        {},
        {"altitude": 20_001},
        {"start": "2026-03-21"},
        {"step": 61},
        {"min_elevation": 1},
        {"satellites": {"1": {"max-slew-rate": 1}}},
        {"satellites": {"2": {"max-slew-rate": 1}}},
        {"events": [{"at": 60, "action": "remove", "location": 1}]},
        {"sites": SITES.replace("32.6", "32.7")},
        {"sites": SITES.replace(",5", ",6")},
    ]
    worlds = [load_busy(tmp_path, **variant) for variant in variants]
    worlds += [load_pairs(tmp_path), load_pairs(tmp_path, PAIRS.replace(",50", ",51"))]
    assert len({world.digest for world in worlds}) == len(worlds)


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"locations": "x"}, "no satellites; give --orbits"),
        ({"orbits": "x"}, "nothing to observe; give --locations"),
        ({"orbits": "x", "cell_km": 900, "altitude": 600}, "--altitude applies only to --walker"),
        ({"orbits": "x", "cell_km": 900, "weight": "w"}, "--weight names a column"),
        ({"pairs": "x", "orbits": "x"}, "--orbits cannot go with --pairs"),
        ({"pairs": "x", "duration": "1h"}, "--duration cannot go with --pairs"),
        ({"pairs": "x", "max_slew_rate": 1}, "--max-slew-rate needs geometry"),
        ({"pairs": "x", "satellites": {"1": {"min-elevation": 5}}}, "--min-elevation needs geometry"),
        ({"orbits": "x", "cell_km": 900, "duration": "3650d", "step": 1e-9}, "limit of 1,000,000 slots"),
        ({"walker": "53:2000/1/0", "cell_km": 900, "duration": "600d"}, "limit of 1,000,000,000 positions"),
        ({"walker": "53:500/1/0", "cell_km": 200, "duration": "10d"}, "million pairs are in range"),
    ],
)
def test_missing_contradictory_and_excessive_settings_are_refused(settings, message):
    with pytest.raises(InputError, match=message):
        load_world(Scenario(**settings))


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"select": "SKYSAT"}, r"--select: no satellite .* did you mean 'SKYSAT\*'"),
        ({"satellites": {"77": {"loss": 0.1}}}, r"\[satellites\]: no satellite .* '77'"),
        ({"walker": "53:10/1/0"}, "also has a satellite 9"),
        ({"fleet": [FALLING], "start": "2025-01-01"}, "no satellite is in orbit .* 2024-05-17"),
        ({"utility": "cubic"}, "unknown utility"),
        ({"events": [{"at": 0, "action": "fail", "satellite": 5}]}, "event 1 .*no satellite"),
        ({"events": [{"at": 0, "action": "cut", "satellite": "SKYSAT-A"}]}, "by its id, such as '101'"),
        ({"events": [{"at": 0, "action": "remove", "location": "Kampala"}]}, "event 1 .* has the id '2'"),
        ({"events": [{"at": 0, "action": "crash", "broker": 3}], "brokers": 2}, "no broker 3"),
    ],
)
def test_settings_that_do_not_fit_the_files_are_refused(tmp_path, settings, message):
    with pytest.raises(InputError, match=message):
        load_orbits(tmp_path, **settings)


def test_a_start_that_contradicts_the_pairs_is_refused(tmp_path):
    with pytest.raises(InputError, match="begin at 2024-05-17T10:00:00Z"):
        load_pairs(tmp_path, start="2024-05-18")


@pytest.mark.parametrize("function", ["root", "linear"])
def test_a_sound_utility_passes(tmp_path, function):
    assert load_busy(tmp_path, utility=f"tests.scenario.samples:{function}").utility.function


@pytest.mark.parametrize(
    ("function", "message"),
    [
        ("head_start", "is not zero for no looks: it gives 1;"),
        ("crowding", r"is not nondecreasing: adding \[Look.* from 4 to 3"),
        ("square", r"is not submodular: \[Look\("),
        ("undefined", "must be finite"),
        ("logarithm", "fails on no looks: ValueError"),
        ("absent", "cannot load"),
    ],
)
def test_a_utility_that_breaks_an_assumption_is_refused_with_a_counter_example(tmp_path, function, message):
    with pytest.raises(InputError, match=message):
        load_busy(tmp_path, utility=f"tests.scenario.samples:{function}")


def test_a_cell_size_cuts_the_area_of_an_example_that_has_one():
    [plain] = load_world(resolve(example="flood", cell_km=10)).areas.values()
    assert plain.cell_km == 10
