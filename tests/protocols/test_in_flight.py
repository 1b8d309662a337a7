"""Satellites that plan in flight act only on what they have heard, whatever their links."""

import csv
from functools import partial

import msgspec
import pytest

import satnode
from location_broker.core import holdings
from location_broker.protocol import codec, wire
from satnode.checking.verify import verify_folder
from satnode.engines.simulator import Simulation
from satnode.errors import Violation
from satnode.planning.negotiation import briefing_for
from satnode.planning.summary import negotiated_plan
from satnode.satellite import flight_plan
from satnode.scenario.files import resolve
from satnode.scenario.load import load_world
from tests.protocols.test_contacts import minute, table
from tests.protocols.worlds import looks_of

HIGH = {"walker": "0:1/1/0", "altitude": 35_786, "start": minute(0), "duration": "30m", "step": 20}
HIGH |= {"max_slew_rate": 0.1, "protocol": "schedule", "engine": "sim"}
HIGH |= {"locations": [{"id": "west", "latitude": 0, "longitude": -30}]}
URGENT = {"at": "10m", "action": "add", "location": "east", "latitude": 0, "longitude": 30, "weight": 1000}


def first_look_s(plan):
    return plan.summary["tasks"][0]["to_look_s"]


def test_on_permanent_links_an_added_location_is_news(tmp_path):
    plan = satnode.run(**HIGH, events=[URGENT], out=tmp_path)
    verify_folder(tmp_path)
    before = [look for look in plan.looks if look["time"] <= minute(10)]
    assert before == [look for look in satnode.run(**HIGH).looks if look["time"] <= minute(10)]
    assert 100 <= first_look_s(plan) <= 220  # up to a minute to hear, and a slew of about 10°


def test_a_plan_that_is_made_beforehand_says_that_it_knew():
    plan = satnode.run(**HIGH, events=[URGENT], planning="beforehand")
    assert first_look_s(plan) == 0 and "known from the start" in plan.summary["warnings"][-1]


def test_with_windows_an_added_location_waits_for_the_next():
    slow = HIGH | {"max_slew_rate": 0.5}  # half a turn takes six minutes
    assert first_look_s(satnode.run(**slow, events=[URGENT], look_ahead="9m")) == 8 * 60


def test_over_contacts_the_slew_begins_after_the_contact(tmp_path):
    (tmp_path / "contacts.csv").write_text(table(("1", 15, 16)))
    plan = satnode.run(**HIGH, events=[URGENT], contacts=tmp_path / "contacts.csv")
    assert 300 + 100 <= first_look_s(plan) <= 300 + 160


def test_verify_refuses_a_slew_that_began_before_the_news(tmp_path, monkeypatch):
    commit = flight_plan.FlightPlan.commit

    def commit_without_the_time(plan):
        first = commit(plan)
        plan.state = plan.state._replace(free_from_s=0.0)
        return first

    monkeypatch.setattr(flight_plan.FlightPlan, "commit", commit_without_the_time)
    (tmp_path / "contacts.csv").write_text(table(("1", 15, 16)))
    once = HIGH | {"utility": "once", "contacts": tmp_path / "contacts.csv"}
    satnode.run(**once, events=[URGENT | {"until": minute(16)}], out=tmp_path / "run")
    with pytest.raises(Violation, match="its slew begins at") as caught:
        verify_folder(tmp_path / "run")
    assert caught.value.promise == "Causal"


def simulation_of(**settings):
    briefing = briefing_for(load_world(resolve(**settings)))
    return briefing, Simulation(briefing, keep_history=True)


def test_a_task_that_comes_before_the_scenarios_add_brings_it_forward():
    briefing, run = simulation_of(**HIGH, events=[URGENT])
    run.at(120, partial(run.task, 1, wire.Task("token", "east", 50.0)))
    plan = negotiated_plan(briefing.world, run.run(), "sim", 0.0)
    assert [event["action"] for event in plan.summary["settings"]["events"]] == ["add", "reweight"]
    assert min(look["time"] for look in plan.looks if look["location"] == "east") < minute(10)


def test_after_a_reweight_a_satellite_does_not_take_its_own_look_for_a_rivals(tmp_path):
    """After the reweight its last slot offers √4 and √3. With a rival's look at the first, it would swap."""
    pairs = (0, "x,1"), (5, "x,1"), (10, "big,400"), (10, "other,3")
    rows = [f"{minute(at)},a,{where}\n" for at, where in pairs]
    events = [{"at": "1m", "action": "reweight", "location": "big", "weight": 0.01}]
    (tmp_path / "pairs.csv").write_text("time,satellite,location,value\n" + "".join(rows))
    plan = satnode.run(pairs=tmp_path / "pairs.csv", events=events, protocol="schedule", engine="sim")
    assert plan.summary["in_flight"] and plan.looks[-1]["location"] == "big"


def turns_of(run):
    sent = (frame for history in run.satellite_histories for way, _, frame in history if way == "sent")
    return [turn for turn in map(codec.decode_request, sent) if isinstance(turn, wire.Turn)]


@pytest.mark.parametrize("utility", ["max", "once"])
def test_a_contact_with_no_news_sends_no_plan(utility):
    _, run = simulation_of(
        example="contacts", engine="sim", utility=utility, select=1, duration="3h", events=()
    )
    looks = looks_of(run.run())
    bids = [len(turn.bids) for turn in turns_of(run) if turn.bids]
    assert looks and bids[0] >= sum(bids[1:]) * 4


def test_totals_that_do_not_fit_in_one_answer_come_in_pages(monkeypatch):
    settings = {"example": "contacts", "engine": "sim", "utility": "max", "duration": "1h", "events": ()}
    whole = looks_of(simulation_of(**settings)[1].run())
    monkeypatch.setattr(holdings, "MAX_PAGE_BYTES", 400)
    _, run = simulation_of(**settings)
    assert looks_of(run.run()) == whole
    heard = (frame for history in run.satellite_histories for way, _, frame in history if way == "received")
    answers = [one for one in map(codec.decode_reply, heard) if isinstance(one, wire.Answer)]
    assert any(answer.heard for answer in answers)
    assert max(len(msgspec.msgpack.encode(answer.totals)) for answer in answers) <= 400


def test_a_revision_covers_only_the_next_hours_and_the_rest_stays_flyable(tmp_path, monkeypatch):
    monkeypatch.setattr(flight_plan, "REVISED_S", 900.0)
    (tmp_path / "contacts.csv").write_text(table(("1", 5, 6), ("2", 8, 9)))
    settings = {"duration": "2h", "links": "contacts", "contacts": tmp_path / "contacts.csv"}
    satnode.run(example="imager", engine="sim", storage="3GB", **settings, out=tmp_path / "run")
    verify_folder(tmp_path / "run")
    looks = list(csv.DictReader((tmp_path / "run/plan.csv").read_text(encoding="utf-8").splitlines()))
    assert looks[-1]["time"] > minute(90)


def test_the_progress_moves_with_the_missions_clock():
    windows = []
    simulation_of(example="contacts", engine="sim")[1].run(lambda status: windows.append(status.window))
    assert len(set(windows)) > 2 and windows == sorted(windows)


@pytest.mark.thorough
def test_speed_with_one_window_is_not_ignored_in_silence():
    plan = satnode.run(**HIGH | {"engine": "processes"}, speed=60)
    assert "--planning in-flight" in plan.summary["warnings"][-1]


@pytest.mark.slow
def test_in_processes_a_run_with_news_picks_its_own_speed(tmp_path):
    plan = satnode.run(**HIGH | {"engine": "processes"}, events=[URGENT], out=tmp_path)
    verify_folder(tmp_path)
    assert plan.summary["in_flight"] and first_look_s(plan) >= 100
