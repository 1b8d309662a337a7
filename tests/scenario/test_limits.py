"""The settings of what a satellite can fly: how they are read, checked, kept and applied to pairs."""

from dataclasses import replace

import numpy as np
import pytest

from satnode.errors import InputError
from satnode.model.problem import Pairs
from satnode.scenario.alone import alone
from satnode.scenario.crafts import STRIP_LIMITS
from satnode.scenario.files import read_scenario
from satnode.scenario.load import load_world
from satnode.scenario.saving import bundle, to_plain
from satnode.scenario.settings import LIMITS, SETTINGS, Scenario
from tests.scenario.samples import SITES, load_busy, write

EVERY_LIMIT = {
    "min_elevation": 1,
    "max_off_nadir": 60,
    "min_sun_elevation": -89,
    "max_slew_rate": 2,
    "max_slew_acceleration": 0.5,
    "settle": "3s",
    "slew_frame": "inertial",
    "initial_pointing": "nadir",
    "dwell": "12.5s",
    "sensor": ["optical", "radar"],
    "storage": "2GiB",
    "look_size": "100MB",
    "downlink_rate": "1Mbit/s",
    "station_elevation": 10,
    "battery": "1kWh",
    "initial_charge": "33.3%",
    "min_charge": "50Wh",
    "idle_power": "10W",
    "imaging_power": "0.1kW",
    "slew_power": 30,
    "solar_power": "40W",
}


@pytest.mark.parametrize(
    ("name", "text", "value"),
    [
        ("storage", "20GB", 20e9),
        ("storage", "1.5 GiB", 1.5 * 2**30),
        ("look_size", "8Gbit", 1e9),
        ("look_size", "1e3MB", 1e9),
        ("downlink_rate", "800Mbit/s", 8e8),
        ("downlink_rate", "100 MB/s", 8e8),
        ("downlink_rate", "1.2Gbps", 1.2e9),
        ("battery", "1300Wh", 1300),
        ("battery", "1.3 kWh", 1300),
        ("battery", "7.2MJ", 2000),
        ("battery", "1300", 1300),
        ("idle_power", "500mW", 0.5),
        ("min_charge", "0Wh", 0),
        ("min_charge", "20 %", "20%"),
    ],
)
def test_amounts_are_read_with_their_units(name, text, value):
    assert getattr(Scenario(**{name: text}), name) == pytest.approx(value)


@pytest.mark.parametrize(
    ("name", "text", "cause"),
    [
        ("storage", "20Wh", "such as 20GB.*'Wh' is not a unit"),
        ("storage", "20Gb", "'Gb' is not a unit"),
        ("storage", "20", "has no unit"),
        ("storage", "0GB", "above 0"),
        ("storage", "1e999GB", "1e999|at most"),
        ("downlink_rate", "800MB", "such as 800Mbit/s"),
        ("battery", "1300W", "such as 1300Wh"),
        ("battery", "50%", "such as 1300Wh"),
        ("idle_power", "-5W", "at least 0"),
        ("initial_charge", "120%", "from 0% to 100%"),
    ],
)
def test_an_amount_that_does_not_fit_is_refused(name, text, cause):
    with pytest.raises(InputError, match=f"^{SETTINGS[name].key}: .*(?:{cause})"):
        Scenario(**{name: text})


@pytest.mark.parametrize(
    ("settings", "cause"),
    [
        ({"storage": "1GB", "look_size": "2GB"}, "a look of 2 GB does not fit in --storage 1GB"),
        ({"storage": "3GB", "look_size": "2GB", "satellites": {"3": {"storage": "1GB"}}}, "does not fit"),
        ({"storage": "1GB"}, "--storage needs --look-size"),
        ({"settle": 3}, "--settle needs --max-slew-rate"),
        ({"idle_power": 3}, "--idle-power needs --battery"),
        ({"battery": 10, "initial_charge": 11}, "--initial-charge must lie between"),
        ({"battery": 10, "initial_charge": "10%", "min_charge": 2}, "--initial-charge must lie between"),
        ({"battery": 10, "min_charge": "50%", "idle_power": 60}, "idle load alone .* after 5 minutes"),
        ({"battery": 10, "satellites": {"3": {"idle_power": 100}}}, "battery of satellite 3 below"),
    ],
)
def test_limits_that_make_no_sense_together_are_refused(tmp_path, settings, cause):
    with pytest.raises(InputError, match=cause):
        load_busy(tmp_path, **settings)


def test_storage_without_stations_is_a_warning_and_with_them_needs_a_rate(tmp_path):
    storage = {"storage": "2GB", "look_size": "1GB"}
    [note] = load_busy(tmp_path, **storage).notes
    assert "no --stations" in note
    storage["stations"] = write(tmp_path / "stations.csv", SITES)
    [note] = load_busy(tmp_path, **storage, downlink_rate="1Mbit/s").notes
    assert note.endswith("these columns are not used: 'weight'")
    with pytest.raises(InputError, match="needs --downlink-rate"):
        load_busy(tmp_path, **storage)


@pytest.fixture
def mixed(tmp_path):
    """Only satellite 2 has the limits that the fleet's parts belong to."""
    parts = {name: EVERY_LIMIT[name] for name in ("settle", "idle_power", "downlink_rate")}
    own = {name: value for name, value in EVERY_LIMIT.items() if name not in parts}
    stations = write(tmp_path / "stations.csv", SITES)
    return load_busy(tmp_path, **parts, stations=stations, satellites={"2": own})


def test_every_limit_can_differ_by_satellite(mixed):
    limits = {name: setting.per_satellite for name, setting in SETTINGS.items() if setting.group == LIMITS}
    assert {name for name, differs in limits.items() if not differs} == {"max_looks"}
    assert set(EVERY_LIMIT) == limits.keys() - {"max_looks", "all_weather", *STRIP_LIMITS}
    free, limited = mixed.craft(0), mixed.craft(1)
    assert not free.is_limited
    assert (limited.agility.settle_s, limited.longest_dwell_s, limited.storage.capacity) == (3, 12.5, 2**31)
    assert limited.storage.level[-1] == 2**31 and limited.storage.lowest[-1] == 2**31 + 600 * 1e6 / 8
    assert limited.battery.level[0] == pytest.approx((333 - 50) * 3600)
    pairs = mixed.problem().pairs
    assert np.array_equal(pairs.dwell_s, 12.5 * (pairs.satellite == 1)) and pairs.dwell_s.any()


def test_limits_come_back_from_a_saved_scenario(mixed, tmp_path):
    again = load_world(read_scenario(bundle(mixed.scenario, tmp_path / "saved")))
    assert again.digest == mixed.digest and again.scenario.satellites == mixed.scenario.satellites
    assert Scenario(**to_plain(Scenario(**EVERY_LIMIT))) == Scenario(**EVERY_LIMIT)


@pytest.mark.parametrize("row", [0, 1])
def test_a_satellite_alone_keeps_its_limits_and_the_stations(mixed, row):
    single = load_world(alone(mixed, mixed.satellites[row]))
    before, after = mixed.craft(row), single.craft(0)
    assert (after.agility, after.longest_dwell_s) == (before.agility, before.longest_dwell_s)
    assert [store.lowest.tolist() for store in after.stores] == [
        store.lowest.tolist() for store in before.stores
    ]
    assert single.in_contact(0).tolist() == mixed.in_contact(row).tolist() != [False] * 10


def passing(**settings):
    """Low satellites over a grid of places, each in range for a minute or two."""
    base = {"walker": "60:3/3/1", "cell_km": 700, "duration": "20m", "step": 10, "max_off_nadir": 45}
    return load_world(Scenario(**base | settings))


def with_columns(world, **columns):
    return replace(world, locations=replace(world.locations, **columns))


def looks(world):
    pairs = world.problem().pairs
    columns = world.slots.offset_s[pairs.slot], pairs.satellite, pairs.location
    return {look: row for row, look in enumerate(zip(*(column.tolist() for column in columns), strict=True))}


def test_a_look_needs_its_location_in_range_and_wanted_at_its_start_its_end_and_each_slot_between():
    def wanted_for_a_while(world):
        until = np.full(len(world.locations), world.slots.start.timestamp() + 905)
        until[::2] = np.inf
        return with_columns(world, wanted_until=until)

    instants, world = wanted_for_a_while(passing(step=5)), wanted_for_a_while(passing(dwell=25))
    seen, found = looks(instants), looks(world)
    lasting = [
        (t, *who) for t, *who in seen if not t % 10 and all((t + s, *who) in seen for s in (10, 20, 25))
    ]
    assert list(found) == lasting and 100 < len(found) < len(seen) / 2
    at_start, at_end = ([seen[t + s, who, where] for t, who, where in found] for s in (0, 25))
    pairs, fine = world.problem().pairs, instants.problem().pairs
    assert np.array_equal(pairs.value, fine.value[at_start])
    assert np.array_equal(pairs.final_direction, fine.direction[at_end])


def test_a_look_cannot_span_a_slot_in_which_its_location_is_removed_or_end_at_the_horizon(tmp_path):
    world = load_busy(tmp_path, dwell="2m").changed("2", 4, 0).changed("2", 5, 1)
    assert sorted({t / 60 for t, _, location in looks(world) if location == 1}) == [0, 1, 5, 6, 7]


def test_a_locations_own_dwell_comes_before_the_satellites(tmp_path):
    pairs = with_columns(load_busy(tmp_path, dwell=20), dwell_s=np.array([0, np.nan, 90])).problem().pairs
    assert set(zip(pairs.location.tolist(), pairs.dwell_s.tolist(), strict=True)) == {
        (0, 0),
        (1, 20),
        (2, 90),
    }


def test_a_satellites_own_pairs_are_its_rows_of_the_problem_bit_for_bit():
    world = passing(dwell=25, min_sun_elevation=-20, satellites={"2": {"dwell": 0}, "3": {"dwell": 7.3}})
    own_s = np.resize([np.nan, 40, np.nan], len(world.locations))
    world = with_columns(world, dwell_s=own_s, height_km=np.resize([0, 3.0], len(own_s)))
    parts = [
        world.pairs(row, first, first + 7) for row in range(3) for first in range(0, len(world.slots), 7)
    ]
    own, whole = Pairs.join(parts).sorted()._columns(), world.problem().pairs._columns()
    assert set(whole["dwell_s"].tolist()) == {0, 7.3, 25, 40}
    assert {name: column.tobytes() for name, column in own.items()} == {
        name: column.tobytes() for name, column in whole.items()
    }


def test_a_location_that_needs_a_sensor_is_seen_only_by_satellites_that_carry_it(tmp_path):
    carried = {"1": {"sensor": "Radar"}, "2": {"sensor": ["radar", "lidar"]}}
    plain = load_busy(tmp_path, "lat,lon\n0,0\n0,0\n0,0\n", satellites=carried, duration="12h", step="1h")
    world = with_columns(plain, sensors=("", "RADAR", "lidar"))
    able = {0: range(8), 1: (0, 1), 2: (1,)}
    assert list(looks(world)) == [look for look in looks(plain) if look[1] in able[look[2]]]
    assert {look[1:] for look in looks(world) if look[2]} == {(0, 1), (1, 1), (1, 2)}


def test_a_height_raises_the_location_along_its_vertical():
    low = passing(duration="5m")
    high = with_columns(low, height_km=np.full(len(low.locations), 8.0))
    below, above = looks(low), looks(high)
    assert 10 < len(above) < len(below) and above.keys() < below.keys()  # the cone is narrower up there
    before, after = low.problem().pairs.take(np.array([below[look] for look in above])), high.problem().pairs
    rise_km = 8 * np.sin(np.radians(before.elevation_deg))
    assert after.range_km == pytest.approx(np.sqrt(before.range_km**2 + 64 - 2 * before.range_km * rise_km))
