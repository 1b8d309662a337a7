"""The exact solver equals brute force by each of its methods, and claims only what it proved."""

import numpy as np
import pytest

from location_broker.protocol.utility import FAMILIES
from satnode.errors import InputError
from satnode.solvers import exact
from satnode.solvers.certificates.kinds import proven_bound
from satnode.solvers.certificates.subsets import best_by_subsets
from satnode.solvers.exact import TOLERANCE, solve_by_highs
from satnode.solvers.milp import plain_milp
from satnode.solvers.registry import solve_problem
from tests.problems import SET_FUNCTION, UTILITIES, is_valid, random_problem
from tests.solvers.cases import ROUNDING, cases, slewing_cases


@pytest.fixture
def in_this_process(monkeypatch):
    """Hundreds of tiny searches would spend their time starting processes."""

    def run(search, deadline):
        found = []
        search(found.append)
        return found

    monkeypatch.setattr(exact, "run_isolated", run)


@pytest.mark.parametrize("utility", UTILITIES)
def test_small_problems_equal_brute_force(utility):
    for problem, optimum in cases(utility):
        solution = solve_problem(problem, "exact")
        assert problem.utility_of(solution.plan) == pytest.approx(optimum, rel=ROUNDING, abs=0)
        assert solution.upper_bound == pytest.approx(optimum, rel=ROUNDING, abs=0)
        assert proven_bound(problem, solution.certificate.proof) == pytest.approx(
            optimum, rel=ROUNDING, abs=0
        )
        assert solution.facts == {"optimal": True}


@pytest.mark.parametrize("utility", [*FAMILIES, "cap,enough=0.7", "detect,chance=0.99"])
@pytest.mark.thorough
def test_highs_equals_brute_force(utility, in_this_process):
    for problem, optimum in cases(utility):
        best = solve_by_highs(problem, time_limit_s=300)
        assert best.optimal and is_valid(problem, best.plan)
        assert problem.utility_of(best.plan) == pytest.approx(optimum, rel=TOLERANCE, abs=0)
        assert best.certificate.bound >= optimum * (1 - ROUNDING)


@pytest.mark.parametrize("utility", FAMILIES)
def test_the_optimum_under_a_slew_limit_equals_brute_force(utility, in_this_process):
    for problem, optimum in slewing_cases(utility):
        solution = solve_problem(problem, "exact")
        assert solution.facts["optimal"] and is_valid(problem, solution.plan)
        assert problem.utility_of(solution.plan) == pytest.approx(optimum, rel=TOLERANCE, abs=0)


@pytest.mark.parametrize("utility", FAMILIES)
def test_highs_agrees_with_subsets_beyond_brute_force(utility, in_this_process):
    problem = random_problem(np.random.default_rng(4), 11, 6, utility=utility)
    optimum = problem.utility_of(best_by_subsets(problem))
    assert problem.utility_of(solve_by_highs(problem, 300).plan) == pytest.approx(
        optimum, rel=TOLERANCE, abs=0
    )


def test_without_time_there_is_a_plan_but_no_claim():
    problem = random_problem(np.random.default_rng(5), 10, 20, 6, max_slew_deg_s=0.3)
    solution = solve_problem(problem, "exact", time_limit_s=1e-9)
    assert solution.facts == {"optimal": False}
    assert is_valid(problem, solution.plan) and problem.utility_of(solution.plan) < solution.upper_bound


@pytest.mark.parametrize(
    "settings", [{"satellites": 30}, {"satellites": 2, "slots": 2, "max_slew_deg_s": 0.5}]
)
def test_a_set_function_beyond_its_reach_is_refused(settings):
    problem = random_problem(np.random.default_rng(6), locations=4, utility=SET_FUNCTION, **settings)
    with pytest.raises(InputError, match=r"your own utility.*use --solver auction"):
        solve_problem(problem, "exact")


def test_the_plain_model_brackets_the_optimum_within_one_percent():
    for problem, optimum in cases("sqrt"):
        plan, bound = plain_milp(problem)
        assert is_valid(problem, plan)
        assert 0.99 * bound <= problem.utility_of(plan) and optimum * (1 - TOLERANCE) <= bound
