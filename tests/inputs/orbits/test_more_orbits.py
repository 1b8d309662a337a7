"""Ephemerides, designed orbits, histories, and satellites without a number."""

import json
from dataclasses import replace
from datetime import timedelta

import numpy as np
import pytest

from satnode.geometry.earth import geodetic
from satnode.geometry.orbits import positions_km, semi_major_axis_km
from satnode.scenario.load import load_world
from satnode.scenario.settings import Scenario
from tests.engines.processes.tools import cli
from tests.inputs import orbit_samples as o
from tests.inputs import samples as s
from tests.inputs.samples import EPOCH, KESTREL, PLOVER, omm, refusal

BETWEEN_S = np.arange(7.0, 1800, 97)


@pytest.fixture
def world(saved):
    def load(*texts, **settings):
        orbits = [saved(text, f"orbits-{number}") for number, text in enumerate(texts)]
        return load_world(Scenario(**{"orbits": orbits, "cell_km": 3000, "start": EPOCH} | settings))

    return load


EPHEMERIDES = {
    **{
        frame: lambda frame=frame: o.oem(frame)
        for frame in ("EME2000", "GCRF", "TOD", "MOD", "TEME", "ITRF-2014")
    },
    "TAI": lambda: o.oem(scale="TAI", ahead_s=37),
    "TT": lambda: o.oem(scale="TT", ahead_s=69.184),
    "GPS": lambda: o.oem(scale="GPS", ahead_s=18),
    "two segments": lambda: o.oem(spans=(o.HALF_HOUR[:8], o.HALF_HOUR[7:])),
    "XML": o.oem_xml,
    "STK": o.stk,
    "STK, fixed, in km": lambda: o.stk("Fixed", "Kilometers", 1),
    "STK with a manoeuvre": lambda: o.stk(offset_s=np.r_[o.HALF_HOUR[:8], o.HALF_HOUR[7:]]),
}


@pytest.mark.parametrize("kind", EPHEMERIDES)
def test_an_ephemeris_gives_skyfields_positions_between_its_points(world, kind):
    """An inertial frame is turned by UTC for UT1, as an element set is, so those two agree better."""
    found = world(EPHEMERIDES[kind](), duration="30m").positions(0, BETWEEN_S)
    assert np.abs(found - o.states("Fixed", BETWEEN_S)[:, :3]).max() < 0.2
    if "ITRF" not in kind and "fixed" not in kind:
        assert np.abs(found - positions_km([KESTREL], EPOCH, BETWEEN_S)[:, 0].T).max() < 0.01


def test_an_ephemeris_sets_the_start_and_flies_beside_element_sets(world):
    mixed = world(o.oem(spans=[o.HALF_HOUR[2:]]), s.TLE, start=None, duration="20m")
    assert mixed.slots.start == EPOCH + timedelta(minutes=4) and mixed.satellites == (
        "912",
        "80417",
        "900000001",
    )
    by_tle, by_ephemeris = (mixed.pairs(row, 0, 20) for row in (1, 2))
    assert len(by_tle) and by_ephemeris.range_km == pytest.approx(by_tle.range_km, abs=0.01)
    whole = mixed.problem().pairs
    assert whole.range_km[whole.satellite == 2].tolist() == by_ephemeris.range_km.tolist()


def test_the_digest_follows_the_points_of_an_ephemeris(world):
    assert world(o.oem()).digest == world(o.oem_xml()).digest != world(o.oem(spans=[o.HALF_HOUR * 2])).digest


REFUSED = {
    "from 2027-03-14T06:30:00Z on": lambda: o.oem(),
    "from 2027-03-14T06:14:00Z on": lambda: o.oem(spans=[np.r_[o.HALF_HOUR[:8], o.HALF_HOUR + 2400]]),
    "from 2027-03-14T06:10:00Z on": lambda: o.oem().replace(
        "META_STOP", "USEABLE_STOP_TIME = 2027-073T06:10"
    ),
    "too few and far apart": lambda: o.oem(spans=[o.HALF_HOUR * 20]),
    "the frame 'RTN'": lambda: o.oem().replace("EME2000", "RTN"),
    "the time system 'MET'": lambda: o.oem(scale="MET"),
    "its centre is 'MOON'": lambda: o.oem().replace("META_STOP", "CENTER_NAME = MOON"),
    "check the unit": lambda: o.stk(unit="Kilometers"),
    "cut off after 15 of 16": lambda: o.stk().rsplit("\n", 3)[0],
    "is not a time and 6 numbers": lambda: o.stk()[:-60],
}


@pytest.mark.parametrize("cause", REFUSED)
def test_an_ephemeris_that_will_not_do_is_refused(world, cause):
    assert cause in refusal(world, REFUSED[cause](), duration="1h")


AXIS_KM = semi_major_axis_km(KESTREL)
TRUE_ANOMALY = 258.611294  # for the mean anomaly 258.75, by the equation of the centre


@pytest.mark.parametrize(
    "columns",
    [
        {"a (km)": f"{AXIS_KM} km", "e": 0.0012345, "i": 97.4321, "RAAN": 8.25, "AoP": 101.5, "M": 258.75},
        {
            "SMA [m]": AXIS_KM * 1e3,
            "Ecc": 0.0012345,
            "inc_rad": np.radians(97.4321),
            "raan_deg": 8.25,
            "Argument of Perigee": 101.5,
            "TrueAnomaly": TRUE_ANOMALY,
        },
        {
            **{
                f"{end}_altitude": AXIS_KM * (1 + e) - 6378.137
                for end, e in (("perigee", -0.0012345), ("apogee", 0.0012345))
            },
            "inclination": "97.4321°",
            "raan": 8.25,
            "arg_perigee": 101.5,
            "arg_lat": TRUE_ANOMALY + 101.5,
        },
    ],
)
def test_a_keplerian_table_gives_the_orbit_of_the_same_mean_elements(orbits, notes, columns):
    (read,) = orbits(s.omm_csv({"Satellite": "K", "Epoch (UTC+1)": "2027-03-14 07:00", **columns}))
    here, there = positions_km([read, KESTREL], EPOCH, np.zeros(1))[:, :, 0].T
    assert np.linalg.norm(here - there) < 0.01 and "mean elements" in notes[0]


def test_an_altitude_given_as_the_semi_major_axis_is_refused(orbits):
    assert "550 km from the Earth's centre" in refusal(orbits, "epoch,sma,inc,raan\n2027-03-14,550,53,0")


def local_time_of_node_h(world, day):
    offset_s = day * 86_400 + np.arange(0, 6500.0)
    latitude, longitude, _ = geodetic(world.positions(0, offset_s))
    at = np.flatnonzero((latitude[:-1] < 0) & (latitude[1:] >= 0))[0]
    return (EPOCH.hour + offset_s[at] / 3600 + longitude[at] / 15) % 24


@pytest.mark.parametrize(
    ("texts", "settings"),
    [
        (["epoch,altitude_km,LTAN\n2027-03-14,600,22:30"], {}),
        (["epoch;altitude;inclination;ltdn\n2027-01-01;600;SSO;10,5"], {}),
        ([], {"walker": "sso:4/2/0", "altitude": 600, "ltan": "10:30 pm"}),
    ],
)
def test_a_sun_synchronous_orbit_keeps_its_local_time(world, texts, settings):
    designed = world(*texts, **settings)
    assert designed.elements[0].inclination_deg == pytest.approx(97.79, abs=0.05)
    assert [local_time_of_node_h(designed, day) for day in (0, 200)] == pytest.approx([22.5] * 2, abs=0.01)


def test_no_high_orbit_is_sun_synchronous(world):
    assert "lower --altitude" in refusal(world, walker="SSO:1/1/0", altitude=20_000)


def test_element_lines_in_a_table(orbits):
    records = [
        {"TLE_LINE0": "0 KESTREL 1", "TLE_LINE1": s.KESTREL_1, "TLE_LINE2": s.KESTREL_2},
        {"TLE_LINE0": "0 PLOVER", "TLE_LINE1": s.PLOVER_1, "TLE_LINE2": s.PLOVER_2},
    ]
    assert orbits(s.omm_csv(*(dict(reversed(one.items())) for one in records))) == [KESTREL, PLOVER]
    book = s.workbook(a=[["name", "line 1", "line 2"], *(list(one.values()) for one in records)])
    assert orbits(s.omm_csv(*records)) == orbits(json.dumps(records)) == orbits(book) == [KESTREL, PLOVER]


@pytest.mark.parametrize(
    ("number", "numbers"),
    [(99_999, [99_999, 900_000_001]), (7, [7, 900_000_001]), ("", [900_000_001, 900_000_002])],
)
def test_two_satellites_with_one_number_or_none_stay_two(orbits, number, numbers):
    read = orbits(s.omm_csv(*(omm(one, NORAD_CAT_ID=number) for one in (KESTREL, PLOVER))))
    assert [one.number for one in read] == numbers


def test_a_renamed_and_corrected_set_is_the_same_satellite(world):
    assert world(s.omm_csv(omm(KESTREL), omm(KESTREL, OBJECT_NAME="B", MEAN_ANOMALY=258.76))).satellites == (
        "80417",
    )


@pytest.mark.parametrize("kind", [2, 3])
def test_other_ephemeris_types_are_skipped_and_named(orbits, notes, kind):
    line = s.with_checksum(f"{s.KESTREL_1[:62]}{kind}{s.KESTREL_1[63:]}")
    as_omm = json.dumps([omm(KESTREL, EPHEMERIS_TYPE=kind), omm(PLOVER)])
    assert orbits(s.TLE.replace(s.KESTREL_1, line)) == orbits(as_omm) == [PLOVER]
    assert [f"ephemeris type '{kind}'" in note for note in notes] == [True, True]


def test_each_time_uses_the_nearest_set(world):
    later = replace(KESTREL, epoch=EPOCH + timedelta(days=2), raan_deg=50)
    history, offset_s = s.omm_csv(omm(later), omm(KESTREL)), np.array([86_399.0, 86_401.0])
    first, second = positions_km([KESTREL, later], EPOCH, offset_s).transpose(1, 2, 0)
    long = world(history, duration="2d")
    np.testing.assert_array_equal(long.positions(0, offset_s), [first[0], second[1]])
    alone = s.omm_csv(omm(KESTREL))
    assert (
        long.digest
        != world(alone, duration="2d").digest
        == world(history, duration="2d", input_rules=1).digest
    )
    assert world(history, duration="12h").digest == world(alone, duration="12h").digest


@pytest.mark.parametrize(
    "answer", [{"message": "Slow down"}, [{"error": {"code": 429, "message": "Slow down"}}]]
)
def test_a_servers_complaint_is_quoted(orbits, locations, answer):
    assert all("not data: 'Slow down'" in refusal(read, json.dumps(answer)) for read in (orbits, locations))


def test_satellites_are_told_apart_without_names_or_with_one_id(world):
    assert len(world("epoch,altitude,ltan\n2027-03-14,600,6\n2027-03-15,600,9").satellites) == 2
    one = o.oem().replace("2027-012C", "1")
    assert len(world(one, one.replace("KESTREL", "PLOVER")).satellites) == 2
    assert len(world(o.oem(), o.oem()).satellites) == 1


@pytest.mark.slow
def test_every_kind_of_orbit_gives_one_plan_on_both_engines(saved, tmp_path):
    later = replace(KESTREL, epoch=EPOCH + timedelta(minutes=10), raan_deg=9)
    texts = o.stk(), s.omm_csv(omm(KESTREL), omm(later)), "epoch,altitude,ltan\n2027-03-14,600,6"
    flags = [f"--orbits={saved(text, str(number))}" for number, text in enumerate(texts)]
    for engine in ("sim", "processes"):
        cli(
            "satnode",
            "run",
            *flags,
            "--cell-km=1500",
            "--duration=15m",
            f"--engine={engine}",
            f"--out={engine}",
        )
    cli("satnode", "verify", "processes")
    plan = (tmp_path / "processes/plan.csv").read_text()
    assert plan == (tmp_path / "sim/plan.csv").read_text()
    assert all(f",{number}," in plan for number in (80417, 900000001, 900000002))
