"""Satellites that pass on what they have heard."""

from random import Random

import pytest

import satnode
from location_broker.protocol.ledger import Ledger, versions_in
from location_broker.protocol.wire import Bid

KEY = ("a", 1)


def looks_in(ledger):
    return sorted((look.slot, look.location) for look in ledger[KEY].looks())


@pytest.mark.parametrize("seed", range(10))
def test_statements_may_come_twice_late_and_by_any_route(seed):
    random, nodes, on_the_way = Random(seed), [Ledger() for _ in range(4)], []
    truth = {0: []}
    for time_s in range(200):
        slot = random.randrange(8)
        look = random.choice([None, Bid(slot, random.choice("xyz"), 1.0, 0.0)])
        nodes[0].state(KEY, 1, {slot: look}, time_s, 0)
        truth[nodes[0][KEY].version] = looks_in(nodes[0])
        sender, reader = random.choice(nodes), random.choice(nodes[1:])
        on_the_way.append((reader, sender.statements(versions_in(reader.statements(None, reader)), sender)))
        reader, statements = random.choice(on_the_way[-6:])
        reader.merge(statements)
        assert all(looks_in(node) == truth[node[KEY].version] for node in nodes if KEY in node)
    assert min(node[KEY].version for node in nodes) > 100


def chain(**settings):
    """Satellite d alone can serve the task. Only a sees the ground, and b and c each link a with d."""
    times = [f"2026-08-22T12:{minute:02}:00Z" for minute in range(40)]
    pairs = [
        {"time": time, "satellite": who, "location": who, "value": 1} for time in times for who in "abcd"
    ]
    pairs.append({"time": times[-2], "satellite": "d", "location": "urgent", "value": 100})
    links = [("a", "", 0), ("a", "b", 0), ("b", "d", 0), ("a", "c", 0), ("c", "d", 25)]
    contacts = [
        {"satellite": who, "peer": peer, "start": times[first], "end": times[-1]}
        for who, peer, first in links
    ]
    events = [
        {"at": at, "action": "reweight", "location": "urgent", "weight": weight}
        for at, weight in ((0, 0), ("15m", 1))
    ]
    return {"pairs": pairs, "contacts": contacts, "events": events + settings.pop("events", []), **settings}


def serves_the_task(plan):
    return any(look["location"] == "urgent" for look in plan.looks)


def test_a_task_goes_round_a_dead_relay_and_not_over_a_cut_link():
    events = [{"at": "5m", "action": "fail", "satellite": "b"}]
    plan = satnode.run(engine="sim", **chain(events=events))
    assert serves_the_task(plan)
    assert sum(look["satellite"] == "b" for look in plan.looks) >= 4  # which its neighbour reported
    events.append({"at": "5m", "action": "cut", "satellite": "c", "peer": "d"})
    assert not serves_the_task(satnode.run(engine="sim", **chain(events=events)))


def test_a_restarted_satellite_that_never_sees_the_ground_learns_the_clock_from_a_neighbour():
    events = [
        {"at": at, "action": action, "satellite": "d"} for at, action in (("5m", "fail"), ("9m", "return"))
    ]
    assert serves_the_task(satnode.run(engine="sim", **chain(events=events)))


@pytest.mark.slow
@pytest.mark.parametrize("is_cut", [False, True])
async def test_in_processes_a_neighbour_brings_the_task_after_another_was_killed(constellation, is_cut):
    sky = await constellation(speed=120, patience="5s", **chain())
    await sky.reach("2m")
    await sky.kill(satellite="b")
    if is_cut:
        await sky.cut(satellite="d", peer="c")
    assert serves_the_task(await sky.plan()) != is_cut
    await sky.check()
