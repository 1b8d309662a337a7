"""What the report is made of. test_browser.py tells what becomes of it."""

from dataclasses import replace

import pytest

from location_broker.protocol.wire import Draw
from satnode.views.report import render_report
from tests.views.samples import embedded_data, satnode_says


def data_of(run):
    return embedded_data(render_report(run.plan))


def test_a_folder_gives_the_same_report_as_the_plan_in_memory(any_run):
    assert satnode_says("report", any_run.folder) == f"{any_run.folder / 'report.html'}\n"
    assert embedded_data((any_run.folder / "report.html").read_text(encoding="utf-8")) == data_of(any_run)


def test_the_utility_over_time_ends_at_the_plans(any_run):
    utility = data_of(any_run)["utility"]
    assert utility == sorted(utility) and utility[-1] == pytest.approx(any_run.plan.utility, rel=1e-6)


@pytest.mark.parametrize("name", ["paper", "auction", "bare"])
def test_the_replay_ends_in_the_plan(runs, name):
    data, held = data_of(runs(name)), set()
    bids = [bid for of_round in data["replay"]["rounds"] for bid in of_round]
    for satellite, location, outcome in bids:
        (held.add if outcome == "won" else held.discard)((satellite, location))
    assert held == set(zip(data["looks"]["satellite"], data["looks"]["location"], strict=True))
    assert data["replay"]["utility"][-1] == pytest.approx(runs(name).plan.utility)
    assert sum(outcome != "evicted" for *_, outcome in bids) == runs(name).plan.summary["bids"]


def test_with_look_ahead_the_replay_keeps_to_one_slot(runs):
    data = data_of(runs("ahead"))
    winners = [bid for bids in data["replay"]["rounds"] for bid in bids if bid[2] == "won"]
    assert len(winners) == data["looks"]["slot"].count(data["replay"]["slot"]) > 0


@pytest.mark.parametrize("name", ["eventful", "ahead"])
def test_the_messages_over_time_lack_only_the_farewells(runs, name):
    messages, summary = data_of(runs(name))["messages"], runs(name).plan.summary
    assert len(messages) == summary["slots"] and min(messages) > 0
    assert 0 <= summary["messages"] - round(sum(messages)) <= 4 * summary["satellites"] * summary["brokers"]


def test_outages_and_added_locations_have_their_slots(runs):
    data = data_of(runs("eventful"))
    assert [2, 10, 40] in data["outages"] and [4, 20, 30] in data["outages"]
    assert {satellite for satellite, _, _ in data["outages"]} == {2, 4}
    assert data["locations"]["from"] == [0] * 8 + [15]


@pytest.mark.parametrize("name", ["eventful", "flown"])
def test_the_report_names_no_folder_of_the_machine_that_made_it(runs, name):
    html = render_report(runs(name).plan)
    assert "places.csv" in html and str(runs(name).folder.parent) not in html


def test_a_protocol_goes_by_its_own_name_and_needs_no_draws(runs):
    plan = runs("ahead").plan
    logs = [[entry for entry in log if not isinstance(entry, Draw)] for log in plan._logs]
    summary = plan.summary | {"protocol": "another", "window_slots": plan.summary["slots"]}
    html = render_report(replace(plan, summary=summary, _logs=logs))
    assert "<span>another, simulated</span>" in html
    assert embedded_data(html)["replay"] is None and embedded_data(html)["messages"] is None
    assert "<span>lockstep greedy, simulated</span>" in render_report(plan)
