"""What the report is made of. test_browser.py tells what becomes of it."""

from dataclasses import replace

import numpy as np
import pytest

from location_broker.protocol.wire import Draw
from satnode.model.problem import Slots
from satnode.views.report import render_report
from satnode.views.report.clouds import MAX_HOURS, MAX_SAMPLES, clouds_of
from satnode.views.report.text import report_text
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


@pytest.mark.parametrize("name", ["swept", "cloudy"])
def test_the_strips_add_up_to_each_areas_share(runs, name):
    data, shares = data_of(runs(name)), runs(name).plan.locations()["share_done"]
    assert len(data["areas"]) == 4
    for area in data["areas"]:
        own = [one for one in data["strips"] if data["looks"]["location"][one["look"]] == area["location"]]
        assert sum(one["gained"] for one in own) == pytest.approx(shares[area["location"]], abs=1e-6)


def test_a_retake_is_a_later_look_at_what_clouds_hid(runs):
    looks, retakes = runs("cloudy").plan.looks, data_of(runs("cloudy"))["looks"]["retake"]
    pairs = [(looks[first], looks[again]) for first, again in enumerate(retakes) if again >= 0]
    assert any(first["location"] == "PO-1" or first["location"].islower() for first, _ in pairs)
    for first, again in pairs:
        assert first["location"] == again["location"] and first["time"] < again["time"]
        assert first["location"].islower() or not first["clear"]  # a strip may be spoiled only in part


def test_the_clouds_of_a_long_run_take_bounded_room(runs):
    world = runs("cloudy").plan._world
    clouds = clouds_of(replace(world, slots=Slots(world.slots.start, np.arange(0.0, 60 * 86400, 600))))
    assert len(clouds["times"]) <= MAX_HOURS and sum(map(len, clouds["cells"])) <= 1.05 * MAX_SAMPLES
    assert (
        clouds["cells"][0][0] == "6" and clouds["cells"][0][-1] == "2" and set(clouds["cells"][-1]) == {"9"}
    )


def test_a_task_that_landed_is_not_called_never_because_others_did_not(runs):
    plan = runs("eventful").plan
    (task,) = plan.summary["tasks"]
    unanswered = task | {"to_look_s": None, "to_ground_s": None}
    tasks = [task | {"to_look_s": 600.0, "to_ground_s": 1200.0}, unanswered, unanswered]
    figures = report_text(replace(plan, summary=plan.summary | {"tasks": tasks}))["figures"]
    (figure,) = (one for one in figures if one.label == "From task to look")
    assert figure.value == "10 min" and figure.note.startswith("20 min to the ground")
