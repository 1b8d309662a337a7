"""`compare` reports what the methods give when they are run one by one."""

import csv
import json
import statistics

import pytest
from click.testing import CliRunner

import satnode
from satnode.cli import main
from satnode.engines.simulator import LATENCY_S
from satnode.examples.dsa import DSA
from satnode.scenario.files import resolve
from satnode.scenario.load import load_world
from satnode.solvers.registry import SOLVERS, solve_problem
from satnode.studies.methods import EXACT_PAIRS, METHODS, Solver, default_methods

PLUGINS = """
def count(location, looks):
    return min(len(looks), 1)

def idle(choice):
    return None
"""


def compare(*methods, **settings):
    return satnode.compare(example="paper", methods=methods, **settings).summary


def rows_of(comparison):
    return {row["method"]: row for row in comparison["methods"]}


def command(*arguments):
    return CliRunner().invoke(main, ["compare", "--example", "paper", "--seeds", "2", *map(str, arguments)])


@pytest.fixture(scope="module")
def comparison():
    return compare(seed=7, seeds=3, jobs=2)


def test_protocol_rows_are_the_statistics_of_real_runs(comparison):
    for name in ("greedy", "greedy-best", "greedy-free", "auction"):
        settings, row = METHODS[name]._asdict(), rows_of(comparison)[name]
        runs = [satnode.run(example="paper", engine="sim", seed=n, **settings).summary for n in (7, 8, 9)]
        for measure in ("utility", "rounds", "bids", "messages", "bytes"):
            values = [run[measure] for run in runs]
            expected = [statistics.mean(values), statistics.stdev(values), min(values), max(values)]
            assert list(row[measure].values()) == pytest.approx(expected)
        joining_s = row["simulated_s"]["mean"] - statistics.mean(run["seconds"]["simulated"] for run in runs)
        assert 0 < joining_s < 20 * LATENCY_S


def test_all_methods_share_the_best_bound(comparison):
    rows, bound = rows_of(comparison), comparison["upper_bound"]
    assert list(rows) == list(METHODS)
    assert bound == pytest.approx(satnode.solve(example="paper", solver="exact").utility)
    assert rows["exact"]["note"] == "proven optimal"
    for row in rows.values():
        assert row["share"]["mean"] == pytest.approx(row["utility"]["mean"] / bound)
        assert row["share"]["max"] <= 1


def test_every_solver_is_listed_and_only_the_random_ones_are_repeated(comparison):
    solvers = {name: method for name, method in METHODS.items() if isinstance(method, Solver)}
    assert {method.solver for method in solvers.values()} == set(SOLVERS)
    problem = load_world(resolve(example="cities", walker="45:72/6/2", altitude=4000)).problem()
    for name, method in solvers.items():
        assert rows_of(comparison)[name]["runs"] == (3 if method.is_random else 1)
        if name != "exact":
            plans = {solve_problem(problem, method.solver, seed).plan.tobytes() for seed in range(3)}
            assert (len(plans) > 1) == method.is_random, name


def test_exact_is_a_default_only_for_a_small_problem():
    assert set(default_methods(EXACT_PAIRS)) - set(default_methods(EXACT_PAIRS + 1)) == {"exact"}


def test_link_faults_cost_time_but_leave_the_lockstep_plan_alone(comparison):
    (slow,) = compare("greedy", seed=7, delay="200ms", loss=0.1, seeds=3, jobs=1)["methods"]
    quick = rows_of(comparison)["greedy"]
    assert slow["utility"] == quick["utility"]
    assert slow["simulated_s"]["min"] > 0.4 > quick["simulated_s"]["max"]


def test_a_slow_satellite_delays_the_decisions_of_lockstep_more_than_those_of_free_pacing():
    links = {"delay": "20ms", "satellites": {"3": {"delay": "2s"}}}
    lockstep, free, auction = compare("greedy", "greedy-free", "auction", **links, seeds=2, jobs=1)["methods"]
    assert lockstep["decided_s"]["min"] > 2 * free["decided_s"]["max"] > 0
    assert lockstep["simulated_s"]["mean"] > lockstep["decided_s"]["mean"]
    assert auction["decided_s"] is None


@pytest.mark.thorough
def test_with_nothing_in_range_every_method_is_optimal():
    rows = compare(min_elevation=90, seeds=1)["methods"]
    assert {(row["utility"]["mean"], row["share"]["mean"]) for row in rows} == {(0, 1)}


def test_a_users_own_code_runs_in_the_workers(tmp_path, monkeypatch):
    (tmp_path / "compared_plugins.py").write_text(PLUGINS)
    monkeypatch.chdir(tmp_path)
    plugins = ["--utility", "compared_plugins:count", "--bidder", "compared_plugins:idle"]
    rows = rows_of(json.loads(command(*plugins, "--methods", "greedy,exact", "--json").stdout))
    assert (rows["greedy"]["utility"]["max"], rows["exact"]["utility"]["max"]) == (0, 5)
    assert (rows["greedy"]["own_bidder"], rows["exact"]["own_bidder"]) == ("compared_plugins:idle", None)


def test_only_the_rows_that_bid_by_a_users_rule_bear_its_name():
    rule = "satnode.examples.rules:spread_out"
    lines = command("--bidder", rule, "--methods=greedy,schedule", "--jobs=1").stdout.splitlines()
    assert lines[1].startswith(f"greedy + {rule} ")
    assert lines[3].split()[0] == "schedule" and float(lines[3].split()[1]) > 0


def test_a_function_that_cannot_be_imported_reaches_the_workers_too():
    (row,) = compare("greedy", utility=lambda location, looks: 2.0 * len(looks), seeds=2)["methods"]
    assert row["utility"]["mean"] == 16


def test_a_solver_that_refuses_gets_a_row_that_says_so():
    result = command(
        "--max-slew-rate", 0.1, "--duration", "10m", "--methods", "matching", "--methods", "greedy"
    )
    assert result.exit_code == 0
    assert result.stdout.splitlines()[1].split() == ["matching", "refused"]
    assert "slew" in result.stdout
    assert "±" in result.stdout


@pytest.mark.thorough
def test_the_files_hold_the_table_and_are_not_replaced_unasked(tmp_path):
    arguments = ["--methods", "greedy,nearest", "--csv", "--out", tmp_path]
    printed = command(*arguments).stdout
    assert printed == (tmp_path / "compare.csv").read_text()
    greedy, nearest = csv.DictReader(printed.splitlines())
    saved = rows_of(json.loads((tmp_path / "compare.json").read_text()))
    assert float(greedy["utility_sd"]) == saved["greedy"]["utility"]["sd"]
    assert (nearest["messages_mean"], saved["nearest"]["messages"]) == ("", None)
    assert list(greedy).index("note") == 38  # where the releases put it
    assert command(*arguments).exit_code == 2
    assert command(*arguments, "--overwrite").exit_code == 0


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (["--methods", "auctoin"], "auctoin"),
        (["--methods", "no_such_module:Mine"], "methods: cannot load"),
        (["--methods", "satnode.examples.rules:spread_out"], "satnode.Algorithm"),
        (["--seeds", 0], "--seeds"),
        (["--time-limit", "soon"], "time-limit"),
        (["--bidder", "no_such_module:rule"], "no_such_module"),
        (["--brokers", 6], "brokers"),
        (["--csv", "--json"], "not both"),
        (["--links", "contacts"], "needs --stations"),
        (["--plot", "mesages"], "'messages'"),
        (["--vary", "loss"], "FLAG=A,B,C"),
        (["--vary", "los=0,1"], "'loss'"),
        (["--vary", "loss=0,2"], "vary: loss: must be from 0 to 1"),
        (["--vary", "loss=0,,1"], "vary: loss"),
        (["--vary", "delay=1s,1000ms"], "twice"),
        (["--vary", "loss=0", "--vary", "--loss=1"], "varied twice"),
        (["--vary", "loss=0,1", "--loss", 0.5], "also given"),
        (["--vary", "protocol=greedy,auction"], "--methods"),
        (["--vary", "brokers=1,6"], "with brokers = 6: "),
        (["--vary", "locations=absent.csv"], "no such file"),
    ],
)
def test_bad_input_is_refused_in_one_line(arguments, cause, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    result = command(*arguments)
    assert (result.exit_code, result.stdout, result.stderr.count("\n")) == (2, "", 1)
    assert cause in result.stderr and not list(tmp_path.iterdir())


@pytest.mark.thorough
def test_a_users_algorithm_is_a_method_whose_rows_count_the_crosslinks_too():
    class Hasty(DSA):
        chance = 1.0

    settings = {"example": "contacts", "duration": "30m", "events": (), "crosslink_km": 9000}
    methods = ["schedule,satnode.examples.cbba:CBBA", Hasty]
    runs = satnode.compare(methods=methods, vary={"loss": [0, 0.2]}, seeds=1, jobs=1, **settings).runs
    assert len(runs) == 6 and all(run["rounds"] and 0 < run["share"] <= 1 for run in runs)
    alone = satnode.run(**settings, protocol=runs[4]["method"], loss=0.2, engine="sim").summary
    assert alone["traffic"]["crosslinks"]["messages"] > 0
    assert all(runs[4][name] == alone[name] for name in ("utility", "rounds", "messages", "bytes"))
