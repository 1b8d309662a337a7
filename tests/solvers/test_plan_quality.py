"""`schedule` is near the optimum on scenarios that nobody chose, and where a longest path misleads."""

import numpy as np
import pytest

import satnode
from satnode.errors import Violation
from satnode.solvers.certificates.proof import Certificate, Proof
from satnode.solvers.schedule import Schedule
from sweeps import plans

CAPITALS = {"locations": "data/locations/ne_110m_populated_places_simple.geojson"}
AGILE = {"locations": "data/locations/ne_50m_populated_places_simple.geojson", "step": 20}
AGILE |= {"max_off_nadir": 45, "max_slew_rate": 1}
ONE, SIX = (
    AGILE | {"walker": "97.5:1/1/0", "duration": "3h"},
    AGILE | {"walker": "97.5:6/3/1", "duration": "6h"},
)
STARING = CAPITALS | {"altitude": 35_786}
STORAGE = {"storage": "5GB", "look_size": "1GB", "downlink_rate": "100Mbit/s"}
BATTERY = {"battery": "30Wh", "idle_power": 20, "solar_power": 60, "imaging_power": 300, "slew_power": 150}
HARD = {  # with the utility of a plan that another program found
    "staring": (STARING | {"walker": "0:2/1/0", "duration": "2h", "max_slew_rate": 0.1}, 8.68648),
    "staring-once": (STARING | {"walker": "0:1/1/0", "duration": "1h", "utility": "once"}, 3.00053e8),
    "free-once": (
        CAPITALS | {"walker": "53:1/1/0", "duration": "3h", "step": 30, "utility": "once"},
        3.21366e8,
    ),
    "one-cap": (ONE | {"utility": "cap"}, 4.61135e7),
    "one-once": (ONE | {"utility": "once"}, 2.42341e7),
    "six-detect": (SIX | {"utility": "detect"}, 9.93932e8),
    "six-storage": (SIX | STORAGE | {"stations": "data/locations/stations.csv"}, 600.339),
    "six-battery": (SIX | BATTERY | {"dwell": 15}, 937.427),
}


@pytest.mark.thorough
def test_a_short_sweep_meets_the_targets():
    trials = [plans.run_trial(seed) for seed in range(1, 17)]
    assert sum(trial.of_optimum is not None for trial in trials) >= 3
    assert set(plans.summarise(trials)[1]) <= {"of the certified bound"}  # a rate, which needs more seeds
    assert np.median([trial.of_bound for trial in trials]) >= 0.98


@pytest.mark.thorough
@pytest.mark.parametrize("family", ["orders", "areas", "clouds", "mixed"])
def test_every_kind_of_order_is_flown_and_certified(family):
    """A median, because the bound on areas leaves out the stores, and so is loose where those bind."""
    assert np.median([plans.run_trial(seed, family).of_bound for seed in range(3)]) >= 0.9


def test_the_sweep_notices_a_planner_that_leaves_looks_out(monkeypatch):
    plan_sequences = plans.plan_sequences
    monkeypatch.setattr(
        plans, "plan_sequences", lambda *a, **k: Schedule(plan_sequences(*a, **k).plan[1:], 1, {})
    )
    assert {"of central greedy", "of the proven optimum"} <= set(plans.summarise([plans.run_trial(14)])[1])


def test_the_sweep_notices_a_bound_that_a_plan_beats(monkeypatch):
    too_low = Certificate(0.0, Proof("highs", {"bound": np.zeros(1)}))
    monkeypatch.setattr(plans, "certify", lambda *_: too_low)
    with pytest.raises(Violation, match="beats the bound"):
        plans.run_trial(14)


def test_a_staring_imager_takes_a_new_location_in_every_slot():
    settings = {"walker": "0:1/1/0", "altitude": 35_786, "duration": "20m", "utility": "once"}
    plan = satnode.solve(**settings, solver="schedule")
    assert len({look["location"] for look in plan.looks}) == 20
    assert plan.summary["certified_share"] > 0.999


@pytest.mark.thorough
@pytest.mark.parametrize("name", HARD)
def test_a_hard_case_reaches_the_known_plan_and_is_certified(name, shared):
    settings, known = HARD[name]
    files = {key: shared / settings[key] for key in ("locations", "stations") if key in settings}
    plan = satnode.solve(
        **settings | files, start="2026-08-22T12:00:00Z", weight="pop_max", solver="schedule"
    )
    assert plan.utility >= 0.995 * known and plan.summary["certified_share"] >= 0.95


@pytest.mark.thorough
@pytest.mark.parametrize(("utility", "known"), [("sqrt", 0.0736), ("once", 119)])
def test_a_battery_that_holds_a_few_looks(utility, known, shared):
    scenario = shared / "inputs/orders/battery_tight.toml"
    assert satnode.solve(scenario, utility=utility, solver="schedule").utility >= known


@pytest.mark.parametrize("satellites", [1, 3])
def test_a_store_with_a_price_is_filled_when_all_orders_weigh_the_same(satellites):
    """Strips differ in size from points, so the storage gets a price. It lets all looks through, or none."""
    grid = [
        {"latitude": north, "longitude": east}
        for north in range(-60, 61, 10)
        for east in range(-180, 180, 10)
    ]
    places = [place if number % 40 else place | {"radius_km": 30} for number, place in enumerate(grid)]
    fleet = {
        "walker": f"53:{satellites}/{satellites}/0",
        "swath_km": 40,
        "storage": "5GB",
        "look_size": "1GB",
    }
    plan = satnode.solve(**fleet, locations=places, duration="1h", utility="once", solver="schedule")
    assert plan.utility >= 5 * satellites
