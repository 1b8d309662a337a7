"""`compare --vary` gives the rows of real runs, plots them, and carries on after an interruption."""

import json
import math
import subprocess
import sys

import pandas
import pytest
from click.testing import CliRunner

import satnode
from satnode.cli import main
from satnode.examples.dsa import DSA
from satnode.output.writing import Folder
from satnode.studies.comparing import logbook, plot
from satnode.studies.comparing.comparison import FILES
from satnode.studies.comparing.estimates import statistics_of, student_t
from satnode.studies.comparing.labels import setting_title, without_modules
from satnode.studies.comparing.study import Study
from satnode.studies.comparing.variants import parse_levels
from tests.engines.processes.tools import ENVIRONMENT, LIMIT_S
from tests.scenario.samples import write

TASK = {"at": "2m", "action": "add", "location": "new", "latitude": 5, "longitude": 5, "weight": 5e8}
MINUTES = {"example": "paper", "duration": "5m", "events": [TASK]}
VARY = {"delay": ["1s", 0, "10ms", "100ms"], "utility": ["sqrt", "once"]}
SCRIPT = """
import satnode

print("started")


def idle(choice):
    return None


rows = satnode.compare(example="paper", methods="greedy", vary={"bidder": [None, idle]}, seeds=1, jobs=1).runs
print([(row["bidder"], row["own_bidder"], row["looks"]) for row in rows])
"""


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return tmp_path_factory.mktemp("varied")


@pytest.fixture(scope="module")
def comparison(folder):
    return satnode.compare(**MINUTES, methods="greedy,nearest", vary=VARY, seeds=3, seed=4, out=folder)


def test_each_row_is_what_that_run_gives_by_itself(comparison):
    rows = comparison.runs
    assert len({(r["delay"], r["utility_setting"], r["method"], r["seed"]) for r in rows}) == len(rows) == 48
    for row in rows[::5]:
        settings = MINUTES | {"delay": row["delay"], "utility": row["utility_setting"], "seed": row["seed"]}
        if row["method"] == "greedy":
            summary = satnode.run(**settings, engine="sim").summary
            assert all(row[measure] == summary[measure] for measure in ("rounds", "messages", "bytes"))
        else:
            summary = satnode.solve(**settings, solver="nearest").summary
        assert (row["utility"], row["looks"]) == (summary["utility"], summary["looks"])
        assert row["task_to_look_s"] == summary["tasks"][0]["to_look_s"]
        assert row["share"] == row["utility"] / row["upper_bound"] <= 1


def test_variants_of_one_problem_share_their_bound_and_their_central_runs(comparison):
    runs = pandas.DataFrame(comparison.runs)
    assert runs.upper_bound.nunique() == runs[runs.method == "nearest"].wall_s.nunique() == 2
    assert dict(zip(runs.delay, runs.delay_value, strict=True)) == {
        "1s": 1,
        "0": 0,
        "10ms": 0.01,
        "100ms": 0.1,
    }


def test_the_folder_holds_the_rows_the_statistics_and_the_plot(comparison, folder):
    assert sorted(path.name for path in folder.iterdir()) == sorted(FILES)
    runs, means = pandas.read_csv(folder / "runs.csv"), pandas.read_csv(folder / "compare.csv")
    grouped = runs.groupby(["delay", "utility_setting", "method"], sort=False).utility
    assert means.utility_mean.tolist() == pytest.approx(grouped.mean().tolist())
    assert means.utility_ci95[::2].tolist() == pytest.approx((4.302653 * grouped.sem()).tolist()[::2])
    assert json.loads((folder / "compare.json").read_text()) == comparison.summary
    assert comparison.summary["variants"][1]["varied"] == {"delay": "1s", "utility": "once"}
    assert b"/Type3" not in (folder / "runs.pdf").read_bytes()


def test_the_plot_shows_each_mean_with_its_interval_in_the_order_of_the_values(comparison):
    sqrt, once = comparison.plot("utility").axes
    assert (sqrt.get_title(), once.get_title()) == ("utility = sqrt", "utility = once")
    assert [label.get_text() for label in sqrt.get_xticklabels()] == ["0", "10ms", "100ms", "1s"]
    rows = pandas.DataFrame(comparison.statistics).sort_values("delay_value", kind="stable")
    for axes, utility in zip(comparison.plot("messages").axes, VARY["utility"], strict=True):
        line = axes.containers[0].lines[0]
        its = rows[(rows.method == "greedy") & (rows.utility_setting == utility)]
        assert list(line.get_ydata()) == its.messages_mean.tolist()
    (_, low), (_, high) = sqrt.containers[0].lines[2][0].get_segments()[0]
    mean, half = rows.utility_mean.iloc[0], rows.utility_ci95.iloc[0]
    bound = comparison.summary["variants"][0]["upper_bound"]
    assert (low, high) == pytest.approx((mean - half, min(mean + half, bound))) and high > low


@pytest.mark.parametrize("vary", [[], [("loss", [0.1])]], ids=["by method", "sweep"])
@pytest.mark.parametrize(
    ("measure", "values", "greatest"),
    [("share", [0.7, 1.0], 1), ("utility", [1.0, 8.0], 9), ("locations_observed", [1, 2], 2)],
)
def test_intervals_and_ticks_keep_to_what_is_possible(vary, measure, values, greatest):
    row = {"method": "mine:Alone", "own_bidder": None, "runs": 2, measure: statistics_of(values)}
    variant = {"methods": [row], "upper_bound": 9.0, "locations": 2}
    (axes,) = plot.draw(parse_levels(vary), [variant], [measure], 2).axes
    (ends,) = axes.containers[0].lines[2][0].get_segments()
    assert ends[:, len(vary)].tolist() == pytest.approx([0, greatest])
    axis = axes.yaxis if vary else axes.xaxis
    ticks = [tick for tick in axis.get_majorticklocs() if tick <= max(axis.get_view_interval())]
    assert min(ticks) == 0 and round(max(ticks), 9) <= greatest
    assert measure == "share" or all(tick.is_integer() for tick in ticks)
    names = axes.figure.legends[0].get_texts() if vary else axes.get_yticklabels()
    assert [name.get_text() for name in names] == ["Alone"]


@pytest.mark.parametrize(
    ("name", "values", "title"),
    [
        ("loss", "0,0.1", "Share of messages lost"),
        ("delay", "0,2", "One-way delay (s)"),
        ("delay", "0,200ms", "One-way delay"),
        ("crosslink_km", "3000,none", "Crosslink range (km)"),
        ("max_slew_rate", "1,2", "Max slew rate (°/s)"),
        ("storage", [1e9, 2e9], "Storage (bytes)"),
    ],
)
def test_an_axis_names_its_setting_in_words_with_the_unit_of_bare_numbers(name, values, title):
    assert setting_title(name, parse_levels([(name, values)])[name]) == title


def test_a_legend_names_a_module_only_to_tell_two_classes_apart():
    labels = ["a.b:CBBA (refused)", "greedy + rules:near", "m:f.<locals>.Mine@7f", "old:DSA", "new:DSA"]
    assert without_modules(labels) == ["CBBA (refused)", "greedy + near", "Mine", "old:DSA", "new:DSA"]


@pytest.mark.parametrize(("freedom", "t"), [(1, 12.706205), (4, 2.776445), (30, 2.042272), (9999, 1.960201)])
def test_students_t_agrees_with_the_tables(freedom, t):
    assert student_t(freedom) == pytest.approx(t, rel=1e-5)


def test_a_measure_that_one_run_lacks_has_no_mean():
    assert statistics_of([1.0, None]) is None
    assert statistics_of([1.0, 3.0]) == {"mean": 2, "sd": math.sqrt(2), "min": 1, "max": 3}


def test_the_response_time_counts_from_when_each_location_is_wanted():
    places = "id,lat,lon,from\nalways,0,0,\nlater,0,1,2026-03-20T12:01:30Z\n"
    settings = {"walker": "0:1/1/0", "altitude": 30_000, "start": "2026-03-20T12:00Z", "duration": "5m"}
    settings |= {"locations": places, "id": "id", "utility": "once", "events": [TASK | {"at": "3m"}]}
    found = satnode.solve(**settings).locations()
    first_s = (pandas.to_datetime(found["first_look"]) - pandas.Timestamp(settings["start"])).total_seconds()
    (row,) = satnode.compare(**settings, methods="central-greedy", seeds=1).runs
    assert row["response_s"] == (sum(first_s) - 90 - 180) / 3


def test_the_command_varies_the_links_and_a_value_with_a_comma(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    words = ["compare", "--example=contacts", "--duration=1h", "--select=1", "--seeds=1", "--jobs=1"]
    words += ["--vary=links=always,contacts", '--vary=utility="cap,enough=2"', "--methods=greedy,schedule"]
    done = CliRunner().invoke(main, words)
    assert "links = contacts, utility = cap,enough=2" in done.stdout
    runs = pandas.read_csv(next(tmp_path.glob("runs/*/runs.csv")))
    assert runs.utility.notna().tolist() == [True, True, False, True]
    assert "refused: links" in runs.note[2]
    assert runs.messages[1] > 2 * runs.messages[3]  # a permanent link asks for news all the time


def test_a_script_without_a_main_guard_runs_once_and_can_vary_its_own_function(tmp_path):
    words = [sys.executable, write(tmp_path / "script.py", SCRIPT)]
    done = subprocess.run(words, env=ENVIRONMENT, capture_output=True, text=True, timeout=LIMIT_S)
    rows = [("none", "", 8), ("__main__:idle", "__main__:idle", 0)]
    assert done.stdout.splitlines() == ["started", str(rows)], done.stderr


def study(**settings):
    return Study.prepare(None, "paper", settings, [("altitude", "1200,2000")], "greedy", 3, 60)


def interrupt(study, path, at):
    def progress(text, done, total):
        if text == at:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        study.run_and_save(Folder(path), False, (), 1, progress)


def timeless(comparison):
    return [row | {"wall_s": None} for row in comparison.runs]


def test_an_interrupted_comparison_runs_only_what_is_missing(tmp_path):
    interrupt(study(), tmp_path, "4 of 6 runs")
    file, told = tmp_path / logbook.FILE, []
    file.write_bytes(kept := file.read_bytes()[:-9])  # as if the machine had died during the last line
    with pytest.raises(satnode.InputError, match="unfinished comparison of other settings"):
        study(loss=0.1).run_and_save(Folder(tmp_path), False, (), 1)
    assert file.read_bytes() == kept
    carried_on = study().run_and_save(Folder(tmp_path), False, (), 1, lambda text, *_: told.append(text))
    assert told[0] == "3 of 6 runs" and not file.exists()
    assert timeless(carried_on) == timeless(study().run(2))


def test_results_from_before_an_edit_of_the_users_code_are_not_used(tmp_path, monkeypatch):
    monkeypatch.syspath_prepend(tmp_path)
    rule = write(tmp_path / "edited_rule.py", "def bid(choice):\n    return None\n")
    interrupt(study(bidder="edited_rule:bid"), tmp_path / "out", "1 of 6 runs")
    write(rule, "def bid(choice):\n    return min(choice.gains)\n")
    with pytest.raises(satnode.InputError, match="other settings, inputs or code"):
        study(bidder="edited_rule:bid").run_and_save(Folder(tmp_path / "out"), False, (), 1)


@pytest.mark.parametrize("content", ['{"format": 2}\n', "my own notes\n"])
def test_a_logbook_of_another_format_is_replaced_only_when_asked(content, tmp_path):
    file, settings = write(tmp_path / logbook.FILE, content), {"methods": "nearest", "out": tmp_path}
    with pytest.raises(satnode.InputError, match="not of format 1"):
        satnode.compare(example="paper", **settings)
    assert file.read_text() == content
    assert satnode.compare(example="paper", **settings, overwrite=True).runs and not file.exists()


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ({"vary": ["loss"]}, "expected a dict"),
        ({"vary": {"loss": 0.1}}, "list of values"),
        ({"vary": {"loss": []}}, "list of values"),
        ({"vary": {"delay": range(40), "jitter": range(40)}}, "1,600 combinations"),
        ({"seeds": 0}, "seeds"),
        ({"jobs": "all"}, "jobs"),
        ({"protocol": "auction"}, "protocol: each method sets its own"),
        ({"plot": "share"}, "saved in `out`"),
        ({"methods": DSA()}, "a name or a class, not an instance of DSA"),
    ],
)
def test_bad_arguments_are_refused(arguments, cause):
    with pytest.raises(satnode.InputError, match=cause):
        satnode.compare(example="paper", **arguments)
