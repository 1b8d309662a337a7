"""Schedules that are made over links that come and go."""

import csv
from datetime import datetime, timedelta
from functools import partial

import pytest

import satnode
from location_broker.protocol import wire
from satnode.checking.promises import check_promises
from satnode.checking.verify import verify_folder
from satnode.engines.simulator import Simulation
from satnode.planning.negotiation import briefing_for
from satnode.scenario.files import resolve
from satnode.scenario.load import load_world
from tests.protocols.worlds import looks_of

START = datetime.fromisoformat("2026-03-20T12:00:00Z")
FLEET = {"walker": "55:4/1/0", "altitude": 3000, "duration": "1h", "max_off_nadir": 12, "max_slew_rate": 0.3}
FLEET |= {"protocol": "schedule", "engine": "sim", "utility": "max"}
TWINS = {"protocol": "schedule", "engine": "sim", "utility": "max"}


def table(*contacts):
    """From (satellite, first minute, last minute)."""
    rows = [f"{who},{minute(first)},{minute(last)}\n" for who, first, last in contacts]
    return "".join(["satellite,start,end\n", *rows])


def minute(count):
    return (START + timedelta(minutes=count)).strftime("%Y-%m-%dT%H:%M:%SZ")


@pytest.fixture
def twins(tmp_path):
    """Both see a new pair of locations each minute, of which the first is worth more to both."""
    rows = [
        f"{minute(at)},{who},{name}{at},{value}\n"
        for at in range(30)
        for who in "ab"
        for name, value in (("big", 9), ("small", 4))
    ]
    (tmp_path / "pairs.csv").write_text("time,satellite,location,value\n" + "".join(rows))

    def run(*contacts, **settings):
        (tmp_path / "contacts.csv").write_text(table(*contacts))
        files = {"pairs": tmp_path / "pairs.csv", "contacts": tmp_path / "contacts.csv"}
        plan = satnode.run(**TWINS | files | settings, out=tmp_path / "run", overwrite=True)
        verify_folder(tmp_path / "run")
        return plan

    return run


def minutes(plan, satellite, kind=""):
    looks = (
        look for look in plan.looks if look["satellite"] == satellite and look["location"].startswith(kind)
    )
    return [int(look["time"][14:16]) for look in looks]


def test_with_no_contact_the_plan_is_what_the_satellites_make_alone(tmp_path):
    (tmp_path / "none.csv").write_text("satellite,start,end\n")
    plan = satnode.run(**FLEET, contacts=tmp_path / "none.csv")
    alone = [look for who in range(1, 5) for look in satnode.run(**FLEET, select=who).looks]
    assert plan.looks == sorted(alone, key=lambda look: (look["time"], look["satellite"])) != []


def test_a_satellite_gives_way_from_its_first_contact_after_the_others(twins):
    plan = twins(("a", 4.2, 4.7), ("b", 10.2, 10.7))
    assert minutes(plan, "a", "big") == list(range(30))
    assert minutes(plan, "b", "small") == list(range(11, 30)) and plan.lost == []


def test_a_satellite_that_dies_between_contacts_is_noticed_and_replaced(twins):
    contacts = [("a", at, at + 0.5) for at in (1.2, 6.2, 11.2, 16.2)] + [
        ("b", at, at + 0.5) for at in (3.2, 14.2, 18.2)
    ]
    plan = twins(*contacts, events=[{"at": "8m", "action": "fail", "satellite": "a"}])
    assert plan.summary["faults"] == [
        {"time": minute(16), "node": "broker-1", "event": "gave up", "other": "a"}
    ]
    assert minutes(plan, "a") == list(range(7))  # what it had reported by its last contact
    assert minutes(plan, "b", "big") == [0, 1, 2, 3, *range(19, 30)]
    sooner = twins(*contacts, missed_contacts=1, events=[{"at": "8m", "action": "fail", "satellite": "a"}])
    assert minutes(sooner, "b", "big") == [0, 1, 2, 3, *range(15, 30)]


def test_a_satellite_that_was_only_cut_off_hands_in_all_that_it_took(twins):
    events = [
        {"at": at, "action": action, "satellite": "a"} for at, action in (("5m", "cut"), ("25m", "heal"))
    ]
    plan = twins(*(("a", at, at + 0.5) for at in (1.2, 6.2, 11.2)), events=events)
    assert (minutes(plan, "a"), plan.lost) == (list(range(30)), ["a"])


def test_a_restarted_satellite_looks_at_nothing_until_its_next_contact(twins):
    events = [
        {"at": at, "action": action, "satellite": "a"} for at, action in (("5m", "fail"), ("7m", "return"))
    ]
    plan = twins(("a", 2.2, 2.7), ("a", 12.2, 12.7), events=events)
    assert minutes(plan, "a") == [0, 1, 2, *range(13, 30)]
    assert any("restarted" in warning for warning in plan.summary["warnings"])


def test_a_contact_that_is_too_short_for_an_answer_changes_no_plan(twins):
    contacts = ("a", 2.1, 2.9), ("b", 10.1, 10.3)
    assert minutes(twins(*contacts, delay="1s"), "b", "small") == list(range(11, 30))
    assert minutes(twins(*contacts, delay="8s"), "b", "small") == []


def test_a_change_of_weight_reaches_each_satellite_in_its_next_contact(twins):
    events = [{"at": "5m", "action": "reweight", "location": f"small{at}", "weight": 100} for at in (8, 20)]
    events += [{"at": "5m", "action": "remove", "location": "big9"}]
    plan = twins(("a", 2.2, 2.7), ("a", 10.2, 10.7), events=events)
    assert minutes(plan, "a", "small") == [20] and 9 not in minutes(plan, "a")
    assert "2 looks were flown before word came" in plan.summary["warnings"][-1]
    assert len(plan.summary["settings"]["events"]) == 3


@pytest.fixture(scope="module")
def example(tmp_path_factory):
    folder = tmp_path_factory.mktemp("contacts")
    return folder, satnode.run(example="contacts", engine="sim", brokers=2, out=folder)


def test_the_summary_gives_the_time_from_each_task_to_the_look_and_to_the_ground(example):
    folder, plan = example
    verify_folder(folder)
    looks = list(csv.DictReader((folder / "plan.csv").read_text(encoding="utf-8").splitlines()))
    assert [task["location"] for task in plan.summary["tasks"]] == ["etna", "katla"]
    for task in plan.summary["tasks"]:
        its = [look for look in looks if look["location"] == task["location"]]
        for key, column in (("to_look_s", "time"), ("to_ground_s", "downlinked")):
            first = min(datetime.fromisoformat(look[column]) for look in its if look[column])
            assert task[key] == (first - datetime.fromisoformat(task["time"])).total_seconds() > 0


def test_an_operators_task_is_observed_only_after_a_contact():
    world = load_world(resolve(None, "contacts", engine="sim", brokers=3).replace(events=None))
    run = Simulation(briefing_for(world), keep_history=True)
    run.at(1200, partial(run.task, 2, wire.Task("token", "etna", 5e9, 37.75, 14.99)))
    outcome = run.run()
    looks = [(slot * 30, int(who) - 1) for slot, who, where in looks_of(outcome) if where == "etna"]
    assert looks and all(
        any(end > 1198 and start < at for start, end in world.contacts(who)) for at, who in looks
    )
    assert "Causal" in check_promises(world.tasked(*outcome.entries(wire.Task)), run.histories, outcome.lost)


def test_a_task_that_is_sent_before_the_flight_may_be_observed_with_no_contact(tmp_path):
    (tmp_path / "contacts.csv").write_text(table((1, 59, 60)))
    apart = {"contacts": tmp_path / "contacts.csv", "crosslink_km": 1, "duration": "1h"}
    world = load_world(resolve(None, "contacts", engine="sim", **apart).replace(events=None))
    run = Simulation(briefing_for(world), keep_history=True)
    run.at(0, partial(run.task, 1, wire.Task("token", "etna", 5e9, 37.75, 14.99)))
    outcome = run.run()
    assert any(where == "etna" for _, _, where in looks_of(outcome))
    assert "Causal" in check_promises(world.tasked(*outcome.entries(wire.Task)), run.histories, outcome.lost)


@pytest.mark.parametrize(
    ("settings", "cause"),
    [
        ({"protocol": "greedy"}, "use --protocol schedule"),
        ({"protocol": "auction"}, "use --protocol schedule"),
        ({"look_ahead": "1h"}, "--look-ahead cannot go with contacts"),
        ({"deadline": 1}, "--deadline cannot go with contacts"),
        ({"stations": None}, "needs --stations"),
        ({"speed": None}, "give --speed"),
    ],
)
def test_what_cannot_go_with_contacts_is_refused_with_the_reason(settings, cause):
    with pytest.raises(satnode.InputError, match=cause):
        satnode.run(resolve(None, "contacts").replace(**settings))


@pytest.mark.slow
async def test_contacts_in_processes_keep_the_promises_and_come_near_the_simulator(constellation):
    sky = await constellation(example="contacts", duration="1h", speed=120, brokers=2)
    await sky.reach("20m")
    await sky.restart(broker=2)
    plan = await sky.plan()
    assert "Causal" in await sky.check() and not plan.lost
    assert plan.utility >= 0.99 * satnode.run(example="contacts", duration="1h", engine="sim").utility
