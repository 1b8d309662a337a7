"""Every solver, on random problems of every family, against brute force."""

import subprocess
import sys
from dataclasses import replace
from itertools import product

import numpy as np
import pytest

from satnode.cli import solve as solve_command
from satnode.errors import InputError
from satnode.model.craft import Craft
from satnode.model.problem import Pairs
from satnode.solvers.auction import run_auction
from satnode.solvers.certificates.bound import upper_bound
from satnode.solvers.greedy import global_greedy
from satnode.solvers.registry import SOLVERS, solve_problem
from tests.problems import SET_FUNCTION, UTILITIES, brute_force, is_valid, problem_of, random_problem
from tests.solvers.cases import ROUNDING, cases, slewing_cases

SLEWING_SOLVERS = [solver for solver in SOLVERS if solver not in ("matching", "exact")]


def methods(solvers, utilities):
    """`schedule` refuses a user's utility."""
    return [pair for pair in product(solvers, utilities) if pair != ("schedule", SET_FUNCTION)]


def single_slot(*triples):
    satellite, location, value = map(np.array, zip(*triples, strict=True))
    return problem_of(Pairs.bare(np.zeros_like(satellite), satellite, location, value))


def test_the_command_offers_every_solver():
    assert set(solve_command.SOLVERS) == set(SOLVERS)


def test_an_unknown_solver_is_refused_with_the_choices():
    with pytest.raises(InputError, match=r"unknown solver 'simplex'; use greedy, auction"):
        solve_problem(cases("sqrt")[0].problem, "simplex")


def test_highs_is_loaded_only_when_it_is_needed():
    script = (
        "import sys, satnode; satnode.solve(example='paper', solver='exact'); print('highspy' in sys.modules)"
    )
    assert subprocess.check_output([sys.executable, "-c", script], text=True).strip() == "False"


@pytest.mark.parametrize(("solver", "utility"), methods(SOLVERS, UTILITIES))
def test_plans_are_valid(solver, utility):
    for problem, optimum in cases(utility):
        plan = solve_problem(problem, solver).plan
        assert is_valid(problem, plan)
        assert 0 < problem.utility_of(plan) <= optimum * (1 + ROUNDING)


@pytest.mark.parametrize(("solver", "utility"), methods(SLEWING_SOLVERS, UTILITIES))
def test_plans_keep_slew_limits(solver, utility):
    for problem, _ in slewing_cases(utility):
        plan = solve_problem(problem, solver).plan
        assert is_valid(problem, plan) and len(plan)


def test_the_slew_limits_of_those_cases_bind():
    problems = [case.problem for case in slewing_cases("sqrt")]
    free_plans = [
        global_greedy(replace(p, crafts=[Craft(p.slots.offset_s)] * len(p.crafts))) for p in problems
    ]
    assert sum(map(is_valid, problems, free_plans)) < len(problems) / 2


def test_schedule_refuses_a_users_utility_and_names_other_solvers():
    with pytest.raises(InputError, match="your own utility; use --solver greedy"):
        solve_problem(cases(SET_FUNCTION)[0].problem, "schedule")


def test_matching_refuses_a_slew_limit_and_names_another_solver():
    with pytest.raises(InputError, match=r"slew limit; use --solver greedy"):
        solve_problem(slewing_cases("sqrt")[0].problem, "matching")


@pytest.mark.parametrize(("solver", "utility"), methods(SOLVERS, ["sqrt", "max", SET_FUNCTION]))
def test_with_nothing_in_range_the_plan_is_empty(solver, utility):
    problem = cases(utility)[0].problem
    problem = replace(problem, pairs=problem.pairs.take(slice(0)))
    plan = solve_problem(problem, solver).plan
    assert (plan.tolist(), upper_bound(problem, plan)) == ([], 0.0)


@pytest.mark.parametrize("utility", UTILITIES)
@pytest.mark.parametrize("solver", ["greedy", "best-response", "game"])
def test_half_of_the_optimum_is_reached(solver, utility):
    for problem, optimum in cases(utility):
        assert problem.utility_of(solve_problem(problem, solver).plan) >= optimum / 2


@pytest.mark.parametrize("utility", UTILITIES)
@pytest.mark.parametrize("solver", ["best-response", "game"])
def test_no_player_gains_by_moving_alone(solver, utility):
    problem = random_problem(np.random.default_rng(1), 8, 6, 2, utility)
    plan = solve_problem(problem, solver).plan
    for rows in problem.bidders:
        others = plan[~np.isin(plan, rows)]
        best = max(problem.utility_of(np.append(others, row)) for row in rows)
        assert best <= problem.utility_of(plan) * (1 + 1e-8)


@pytest.mark.parametrize("solver", ["game", "greedi"])
def test_a_seed_fixes_the_plan(solver):
    problem = random_problem(np.random.default_rng(2), 40, 20, ties=True)
    first, again, other = (solve_problem(problem, solver, seed).plan.tolist() for seed in (1, 1, 2))
    assert first == again != other


def test_nearest_crowds_where_greedy_spreads():
    problem = single_slot((0, 0, 4.0), (0, 1, 1.0), (1, 0, 4.0), (1, 1, 3.0))
    assert solve_problem(problem, "nearest").plan.tolist() == [0, 2]
    assert solve_problem(problem, "greedy").plan.tolist() == [0, 3]


@pytest.mark.parametrize("shape", [(6, 3), (4, 4), (3, 7)])
def test_matching_is_the_best_plan_with_one_look_per_location(shape):
    for seed in range(25):
        problem = random_problem(np.random.default_rng(seed), *shape, ties=seed % 2)
        plan = solve_problem(problem, "matching").plan
        only_best = problem_of(replace(problem.pairs, value=np.sqrt(problem.pairs.value)), "max")
        assert len(set(problem.pairs.location[plan])) == len(plan)
        assert problem.utility_of(plan) == pytest.approx(brute_force(only_best), rel=ROUNDING)


@pytest.mark.parametrize("utility", UTILITIES)
def test_the_auction_is_near_the_optimum_on_average(utility):
    shares = [problem.utility_of(run_auction(problem).plan) / optimum for problem, optimum in cases(utility)]
    assert np.mean(shares) > 0.995


def test_an_auction_that_is_cut_short_leaves_a_valid_plan():
    problem = random_problem(np.random.default_rng(3), 10, 6, 4, max_slew_deg_s=0.5)
    sale = run_auction(problem, max_bids=15)
    assert sale.bids == 15 < run_auction(problem).bids
    assert is_valid(problem, sale.plan) and len(sale.plan)
