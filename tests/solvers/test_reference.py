"""Real scenarios, against figures that were computed independently."""

from functools import cache
from typing import NamedTuple

import pytest

from satnode.scenario.files import resolve
from satnode.scenario.load import load_world
from satnode.solvers.certificates.bound import upper_bound
from satnode.solvers.registry import solve_problem


class Reference(NamedTuple):
    bound: float
    greedy: float
    nearest_share: float
    matching_share: float


SNAPSHOTS = {
    "planet": Reference(88.667721, 86.712007, 0.782, 0.978),
    "resource": Reference(149.279235, 145.314447, 0.754, 0.972),
    "crowded": Reference(0.468790, 0.461734, 0.901, 0.771),
    "thousand": Reference(1057.324911, 1033.339305, 0.646, 0.965),
}
DAY_BOUND = 9209.511


@cache
def snapshot(shared, name):
    return load_world(resolve(pairs=shared / f"reference/{name}.csv")).problem()


def utility_by(solver, problem):
    return problem.utility_of(solve_problem(problem, solver).plan)


@pytest.mark.parametrize("name", SNAPSHOTS)
def test_the_baselines_agree(shared, name):
    problem, reference = snapshot(shared, name), SNAPSHOTS[name]
    assert utility_by("greedy", problem) == pytest.approx(reference.greedy, abs=1e-6)
    shares = [utility_by(solver, problem) / reference.bound for solver in ("nearest", "matching")]
    assert shares == pytest.approx([reference.nearest_share, reference.matching_share], abs=0.001)


@pytest.mark.parametrize("name", SNAPSHOTS)
def test_a_greedy_plan_gets_a_tight_bound(shared, name):
    problem = snapshot(shared, name)
    bound = upper_bound(problem, solve_problem(problem, "greedy").plan)
    assert utility_by("auction", problem) <= bound == pytest.approx(SNAPSHOTS[name].bound, rel=0.001)


@pytest.mark.parametrize("name", SNAPSHOTS)
def test_the_auction_is_near_the_bound_and_certifies_it(shared, name):
    problem = snapshot(shared, name)
    solution = solve_problem(problem, "auction")
    utility = problem.utility_of(solution.plan)
    assert utility >= 0.999 * SNAPSHOTS[name].bound
    for prices in (solution.prices, None):
        assert utility >= 0.998 * upper_bound(problem, solution.plan, prices)


@pytest.mark.thorough
def test_a_day(shared):
    scenario = resolve(
        orbits=shared / "data/orbits/celestrak_planet.tle",
        locations=shared / "data/locations/ne_50m_populated_places_simple.geojson",
        weight="pop_max",
        start="2026-08-22T12:00:00Z",
        duration="24h",
        max_off_nadir=45,
        min_sun_elevation=10,
    )
    problem = load_world(scenario).problem()
    plans = {solver: solve_problem(problem, solver).plan for solver in ("nearest", "greedy", "best-response")}
    shares = [problem.utility_of(plan) / DAY_BOUND for plan in plans.values()]
    assert shares == pytest.approx([0.858, 0.990, 0.9994], abs=0.0006)
    for solver in ("greedy", "best-response"):
        assert upper_bound(problem, plans[solver]) == pytest.approx(DAY_BOUND, rel=0.001)
