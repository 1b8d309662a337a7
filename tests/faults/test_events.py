"""What a scenario makes happen in mid-run, on both engines."""

import pytest

import satnode
from satnode.checking.verify import verify_folder

HALF_HOUR, HOUR = "2026-03-20T12:30:00Z", "2026-03-20T13:00:00Z"


@pytest.fixture(params=["sim", pytest.param("processes", marks=pytest.mark.slow)])
def run(request, tmp_path):
    def run(*events, **settings):
        scenario = {
            "example": "live",
            "speed": 1e9,
            "duration": "90m",
            "brokers": 2,
            "patience": 3,
            "overwrite": True,
        }
        plan = satnode.run(**scenario | settings, engine=request.param, events=events, out=tmp_path)
        verify_folder(tmp_path)
        return plan

    return run


def times(plan, **wanted):
    return [look["time"] for look in plan.looks if wanted.items() <= look.items()]


def periods(times):
    """Whether there are any before, during and after the second half hour."""
    return [
        any(first <= time < end for time in times)
        for first, end in [("", HALF_HOUR), (HALF_HOUR, HOUR), (HOUR, "~")]
    ]


@pytest.fixture(scope="module")
def undisturbed():
    return satnode.run(example="live", duration="90m", engine="sim")


@pytest.fixture(scope="module")
def busy(undisturbed):
    """A satellite that has looks in all three periods."""
    return next(who for who in map(str, range(1, 13)) if all(periods(times(undisturbed, satellite=who))))


@pytest.mark.parametrize("protocol", ["greedy", "auction"])
@pytest.mark.thorough
def test_a_failed_satellite_is_named_and_the_rest_finish(run, busy, protocol):
    plan = run({"at": "30m", "action": "fail", "satellite": busy}, protocol=protocol)
    assert plan.lost == [busy]
    assert periods(times(plan, satellite=busy)) == [True, False, False]
    assert all(periods(times(plan)))


def test_a_satellite_returns(run, busy):
    plan = run(
        {"at": "30m", "action": "fail", "satellite": busy},
        {"at": HOUR, "action": "return", "satellite": busy},
    )
    assert (busy, "restarted") in {(fault["node"], fault["event"]) for fault in plan.summary["faults"]}
    assert periods(times(plan, satellite=busy)) == [True, False, True]


@pytest.mark.thorough
def test_a_cut_link_heals(run, busy):
    cut = [
        {"at": "30m", "action": "cut", "satellite": busy},
        {"at": "1h", "action": "heal", "satellite": busy},
    ]
    plan = run(*cut, duration="6h")
    assert (busy, "gave up") in {(fault["node"], fault["event"]) for fault in plan.summary["faults"]}
    assert periods(times(plan, satellite=busy)) == [True, False, True]


def test_a_crashed_broker_carries_on_to_the_same_plan(run, undisturbed):
    plan = run({"at": "30m", "action": "crash", "broker": 1}, {"at": "1h", "action": "crash", "broker": 2})
    assert [fault["node"] for fault in plan.summary["faults"]] == ["broker-1", "broker-2"]
    assert (plan.looks, plan.lost) == (undisturbed.looks, [])


def test_a_location_is_wanted_from_when_it_is_added_until_it_is_removed(run, undisturbed):
    seen = next(look for look in undisturbed.looks if HALF_HOUR <= look["time"] < HOUR)
    place = {"latitude": seen["latitude"], "longitude": seen["longitude"], "weight": 1e12}
    plan = run(
        {"at": "30m", "action": "add", "location": "new", **place},
        {"at": "1h", "action": "remove", "location": "new"},
    )
    assert periods(times(plan, location="new")) == [False, True, False]


def test_a_reweighted_location_draws_more_looks(run, undisturbed):
    locations = undisturbed.locations()
    ignored = locations["location"][(locations["pairs"] - locations["looks"]).argmax()]
    plan = run({"at": 0, "action": "reweight", "location": ignored, "weight": 1e15})
    assert len(times(plan, location=ignored)) > len(times(undisturbed, location=ignored))


@pytest.mark.parametrize(
    "method",
    [{}, {"pacing": "free"}, {"look_ahead": "30m"}, {"protocol": "auction", "look_ahead": "30m"}],
    ids=str,
)
@pytest.mark.thorough
def test_a_slew_limit_is_kept_and_costs_utility(run, method):
    assert run(max_slew_rate=0.2, **method).utility < 0.99 * run(**method).utility


def test_an_added_location_keeps_its_window_dwell_and_sensor(undisturbed, tmp_path):
    seen = next(look for look in undisturbed.looks if HALF_HOUR <= look["time"] < HOUR)
    added = {
        "at": 0,
        "action": "add",
        "latitude": seen["latitude"],
        "longitude": seen["longitude"],
        "weight": 1e12,
    }
    events = [
        {**added, "location": "timed", "from": "30m", "until": HOUR, "dwell": "20s", "sensor": "radar"},
        {**added, "location": "unseen", "sensor": "lidar"},
    ]
    plan = satnode.run(
        example="live", duration="90m", engine="sim", sensor="radar", events=events, out=tmp_path
    )
    verify_folder(tmp_path)
    assert periods(times(plan, location="timed")) == [False, True, False] and not times(
        plan, location="unseen"
    )
    assert {look["end"][-3:] for look in plan.looks if look["location"] == "timed"} == {"20Z"}
    assert satnode.load(tmp_path).looks == plan.looks
