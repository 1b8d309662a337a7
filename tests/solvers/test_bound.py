"""No bound is ever below the optimum, whatever plan or prices it starts from."""

from itertools import combinations

import numpy as np
import pytest

from location_broker.protocol.utility import FAMILIES
from satnode.model.pairwise import NO_LOOKS
from satnode.solvers.auction import run_auction
from satnode.solvers.certificates import knapsack, market
from satnode.solvers.certificates.bound import (
    certify,
    marginal_certificate,
    price_certificates,
    slope_certificates,
    upper_bound,
)
from satnode.solvers.certificates.kinds import proven_bound
from satnode.solvers.certificates.market import open_market
from satnode.solvers.certificates.subsets import best_by_subsets
from satnode.solvers.greedy import global_greedy
from satnode.solvers.nearest import nearest
from tests.problems import UTILITIES, random_problem
from tests.solvers.cases import ROUNDING, SPREADS, cases, slewing_cases

SUMMED = [family for family in FAMILIES if family not in ("max", "once", "orders")]
pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")


@pytest.mark.parametrize("utility", UTILITIES)
@pytest.mark.thorough
def test_each_bound_is_at_least_the_optimum_at_every_step(utility):
    for number, (problem, optimum) in enumerate([*cases(utility), *slewing_cases(utility)]):
        plan = [global_greedy(problem), nearest(problem), NO_LOOKS][number % 3]
        certificates = [
            certify(problem, plan),
            marginal_certificate(problem, plan),
            *slope_certificates(problem, plan),
            *price_certificates(problem, plan, run_auction(problem).prices if number % 2 else None),
        ]
        assert all(bound >= optimum * (1 - ROUNDING) for bound, _ in certificates)
        for bound, proof in certificates[1::9]:
            assert proven_bound(problem, proof) == pytest.approx(bound, rel=ROUNDING, abs=0)


@pytest.mark.parametrize("utility", UTILITIES)
def test_beyond_the_smallest_problems_it_is_still_a_bound_and_tight(utility):
    rng = np.random.default_rng(7)
    for spread in SPREADS:
        problem = random_problem(rng, 10, 6, utility=utility, **spread)
        optimum = problem.utility_of(best_by_subsets(problem))
        assert 1 - ROUNDING <= upper_bound(problem, global_greedy(problem)) / optimum < 1.05


@pytest.mark.parametrize("utility", SUMMED)
def test_slopes_are_tight_when_locations_get_many_looks(utility):
    problem = random_problem(np.random.default_rng(8), 10, 12, 40, utility, density=0.3)
    plan = run_auction(problem).plan
    assert 1 <= min(bound for bound, _ in slope_certificates(problem, plan)) / problem.utility_of(plan) < 1.01


@pytest.mark.parametrize("utility", SUMMED)
def test_the_array_curves_are_the_protocols_curves(utility):
    problem = random_problem(np.random.default_rng(9), 5, 30, utility=utility, density=0.4)
    concave, rows = problem.concave, np.arange(len(problem.pairs))
    totals = concave.totals(rows)
    np.testing.assert_allclose(concave.worth(totals), problem.location_utilities(rows))
    for at in np.flatnonzero(totals):
        assert concave.slope(totals)[at] == pytest.approx(problem.curves[at].slope(totals[at]))


def priced_problems(utility):
    """Each with prices by pair, some of them 0, and the true surplus."""
    rng = np.random.default_rng(10)
    for number, spread in enumerate(SPREADS * 4):
        problem = random_problem(rng, 8, 3, utility=utility, density=0.9, **spread)
        alone = open_market(problem).alone
        # Prices nearly in proportion to the values make the hardest knapsacks.
        basis = alone if number % 3 == 0 else problem.pairs.value * alone.max() / problem.pairs.value.max()
        prices = basis * rng.uniform(0.2, 0.7) * rng.uniform(0.98, 1.02, len(alone))
        prices[rng.random(len(alone)) < 0.03] = 0.0
        looks, surplus = problem.looks(), 0.0
        for at, curve in enumerate(problem.curves):
            rows = np.flatnonzero(problem.pairs.location == at)
            subsets = (list(subset) for size in range(len(rows) + 1) for subset in combinations(rows, size))
            surplus += max(curve.worth(curve.total(looks[r] for r in s)) - prices[s].sum() for s in subsets)
        yield problem, prices, surplus


@pytest.mark.parametrize("utility", UTILITIES)
def test_the_inner_maximum_equals_brute_force(utility):
    for problem, prices, surplus in priced_problems(utility):
        found = open_market(problem).surplus(prices)
        reached = problem.utility_of(found.rows) - prices[found.rows].sum()
        assert surplus * (1 - ROUNDING) <= found.ceilings.sum() <= surplus * (1 + 2 * knapsack.SLACK)
        assert reached == pytest.approx(surplus, rel=2 * knapsack.SLACK, abs=0)


@pytest.mark.parametrize(
    "utility", [utility for utility in UTILITIES if utility not in ("max", "once", "orders")]
)
@pytest.mark.parametrize("effort", [1, 3])
def test_a_search_that_runs_out_of_effort_errs_upward(utility, effort, monkeypatch):
    monkeypatch.setattr(knapsack, "MAX_DEPTH", effort)
    monkeypatch.setattr(market, "MAX_CALLS_AT_LOCATION", 5 * effort)
    ratios = [
        open_market(p).surplus(prices).ceilings.sum() / true for p, prices, true in priced_problems(utility)
    ]
    assert min(ratios) >= 1 - ROUNDING
    assert max(ratios) > 1 + 2 * knapsack.SLACK
