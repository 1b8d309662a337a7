"""The protocols on real orbits, against figures that were computed independently.

Those marked `benchmark` take minutes. Each has a twin that runs in the simulator, or on a smaller problem in
processes.
"""

from statistics import mean

import pytest

import satnode
from tests.engines.processes.tools import cli
from tests.protocols.section_3_1 import plan_from_access

BOUNDS = {"planet": 88.667721, "resource": 149.279235, "crowded": 0.468790, "thousand": 1057.324911}
DAY_BOUND = 9209.511


def benchmark(*values):
    return pytest.param(*values, marks=[pytest.mark.slow, pytest.mark.benchmark])


def slow(*values):
    """For a case in processes, which needs the machine to itself. One in the simulator does not."""
    return pytest.param(*values, marks=pytest.mark.slow)


@pytest.fixture(scope="module")
def planet(shared):
    return satnode.Scenario(
        orbits=shared / "data/orbits/celestrak_planet.tle",
        locations=shared / "data/locations/ne_50m_populated_places_simple.geojson",
        weight="pop_max",
        start="2026-08-22T12:00:00Z",
    )


@pytest.fixture(scope="module")
def day(planet):
    return planet.replace(duration="24h", max_off_nadir=45, min_sun_elevation=10, brokers=2)


@pytest.mark.slow
def test_planet_in_123_processes_gives_the_plan_of_section_3_1(planet, tmp_path):
    plan = satnode.run(planet, brokers=3, out=tmp_path)
    assert (plan.summary["satellites"], len(plan)) == (123, 121)
    access = cli("satnode", "access", tmp_path / "scenario" / "scenario.toml").stdout
    assert (tmp_path / "plan.csv").read_text() == plan_from_access(access, seed=0)


@pytest.mark.thorough
@pytest.mark.parametrize(
    ("protocol", "engine"),
    [
        slow("greedy", "processes"),
        ("auction", "sim"),
        ("schedule", "sim"),
        benchmark("auction", "processes"),
        benchmark("schedule", "processes"),
    ],
)
def test_planet_runs_with_a_broker_for_each_location(planet, protocol, engine):
    plan = satnode.run(planet, protocol=protocol, brokers="each", engine=engine)
    one = satnode.run(planet, protocol=protocol, engine="sim")
    assert (plan.summary["brokers"], plan.summary["links"], plan.lost) == (733, 3447, [])
    assert plan.utility >= 0.998 * one.utility if protocol == "auction" else plan.looks == one.looks


@pytest.mark.thorough
def test_planet_has_the_mean_utility_of_the_papers_algorithm(planet):
    shares = [satnode.run(planet, engine="sim", seed=seed).utility / BOUNDS["planet"] for seed in range(20)]
    assert mean(shares) == pytest.approx(0.969, abs=0.004)


@pytest.mark.thorough
@pytest.mark.timeout(1800)
@pytest.mark.parametrize(
    ("name", "engine", "seeds"),
    [
        ("planet", "sim", 15),
        slow("resource", "processes", 5),
        ("crowded", "sim", 3),
        ("thousand", "sim", 3),
        benchmark("planet", "processes", 15),
        benchmark("crowded", "processes", 5),
        benchmark("thousand", "processes", 5),
    ],
)
def test_the_networked_auction_is_within_a_thousandth_of_the_bound(name, engine, seeds, shared):
    """In the mean, as the order in which bids arrive moves a run by a few parts in 10,000, most on planet."""
    pairs = shared / "reference" / f"{name}.csv"
    jitter = "1ms" if engine == "sim" else None  # which shuffles the bids, as real processes do
    scenario = satnode.Scenario(pairs=pairs, protocol="auction", engine=engine, jitter=jitter)
    plans = [satnode.run(scenario, seed=seed) for seed in range(seeds)]
    assert mean(plan.utility for plan in plans) >= 0.999 * BOUNDS[name]
    for plan in plans:
        assert plan.utility >= 0.99 * plan.upper_bound
        assert plan.summary["bids"] <= 25 * plan.summary["bidders"]


@pytest.mark.thorough
def test_a_day_slot_by_slot(day):
    plan = satnode.run(day, engine="sim")
    assert plan.utility >= 0.975 * DAY_BOUND
    assert plan.summary["messages"] <= 12 * len(plan)


@pytest.mark.slow
@pytest.mark.parametrize("duration", ["1h", benchmark("24h")])
def test_slot_by_slot_processes_give_the_simulators_plan(day, duration):
    plan = satnode.run(day, duration=duration)
    assert plan.looks == satnode.run(day, duration=duration, engine="sim").looks != []
    assert plan.summary["messages"] <= 12 * len(plan)


@pytest.mark.thorough
@pytest.mark.parametrize("engine", ["sim", benchmark("processes")])
def test_a_day_at_auction(day, engine):
    plan = satnode.run(day, engine=engine, protocol="auction", look_ahead="24h")
    assert plan.utility >= 0.995 * DAY_BOUND
    assert plan.utility >= 0.99 * plan.upper_bound


@pytest.mark.slow
@pytest.mark.parametrize("duration", ["2h", benchmark("24h")])
async def test_the_survivors_pick_up_the_work_when_a_fifth_is_killed(day, duration, constellation):
    day = day.replace(duration=duration)
    sky = await constellation(day, timeout="8m")
    await sky.reach("1m")
    for victim in sky.satellites[::5]:
        await sky.kill(satellite=victim)
    plan = await sky.plan()
    assert plan.lost == list(sky.satellites[::5])
    survivors = day.replace(select=sorted(set(sky.satellites) - set(plan.lost)))
    assert plan.utility >= 0.99 * satnode.run(survivors, engine="sim").utility
    if duration == "24h":  # over two hours, even an undisturbed fleet stays further from the bound
        assert plan.utility >= 0.97 * satnode.solve(survivors).upper_bound
