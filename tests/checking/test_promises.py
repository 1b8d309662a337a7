"""Random faults break no promise, and the checker notices when the code does."""

import math
from contextlib import closing

import pytest

from location_broker.channels.greedy import GreedyChannel
from location_broker.core.channel import Verdict
from location_broker.core.holdings import Holdings
from location_broker.core.rounds import Rounds
from location_broker.core.server import TurnServer
from location_broker.protocol.contacts import Contacts, peer_address
from location_broker.storage.durable import DurableBroker, MemoryStore
from location_broker.storage.history import Recorder, read_history
from satnode.checking.promises import check_promises
from satnode.engines.simulator import Simulation
from satnode.errors import Violation
from satnode.satellite.flight_plan import FlightPlan
from satnode.satellite.relay import Partner, Relay
from sweeps.fault_trial import MODES, ORDER_MODES, draw_briefing, replay_command, run_trial
from tests.protocols.worlds import briefing_of, world_of


@pytest.mark.parametrize("mode", MODES)
@pytest.mark.thorough
def test_random_faults_break_no_promise(mode):
    trials = []
    for seed in range(100):
        try:
            trials.append(run_trial(seed, mode))
        except Exception as error:
            error.add_note(f"replay with: {replay_command(seed, mode)}")
            raise
    assert sum("Recovers" in trial.checked for trial in trials) > 2
    assert sum(bool(trial.lost) for trial in trials) > 15
    assert sum(bool(trial.mishaps) and not trial.lost for trial in trials) > 15


@pytest.mark.parametrize("mode", MODES)
def test_a_few_random_runs_finish(mode):
    assert all("Finishes" in run_trial(seed, mode).checked for seed in range(8))


@pytest.mark.parametrize("mode", ORDER_MODES)
@pytest.mark.thorough
def test_random_faults_break_no_promise_with_any_kind_of_order(mode):
    assert all("Finishes" in run_trial(seed, mode).checked for seed in range(4))


@pytest.mark.thorough
def test_the_sweep_draws_every_kind_of_order():
    """The product refuses some draws, and no kind may get lost that way."""
    worlds = [draw_briefing(seed, "crosslinks")[1].world for seed in range(12)]
    for term in ("max_off_nadir_deg", "every_s", "stereo", "half_life_s", "deliver_by", "max_cloud"):
        assert any(getattr(world.locations, term) is not None for world in worlds), term
    for setting in ("antennas", "max_looks", "sky", "events"):
        assert any(getattr(world.scenario, setting) for world in worlds), setting
    assert any(0 in world.areas for world in worlds) and any(world.crosslinks for world in worlds)


def first_broken_promise(mode):
    return first_violation(mode).promise


def first_violation(mode):
    """It stops at the first. The seeds are many, so that no test rests on what one of them draws."""
    with pytest.raises(Violation) as caught:
        for seed in range(2000):
            run_trial(seed, mode)
    return caught.value


@pytest.mark.parametrize("mode", MODES)
def test_the_checker_catches_answering_before_the_commit(mode, monkeypatch):
    def send_first(durable, step):
        durable.send(step.sends)
        durable.commit(step.records)

    monkeypatch.setattr(DurableBroker, "carry_out", send_first)
    assert first_broken_promise(mode) == "Durable"


@pytest.mark.parametrize("mode", ["lockstep", "free"])
def test_the_checker_catches_granting_twice_in_a_round(mode, monkeypatch):
    close_round = GreedyChannel.close_round

    def draw_twice(channel, bids, ticket):
        first = close_round(channel, bids, ticket).winners
        return Verdict(
            first + close_round(channel, [bid for bid in bids if bid not in first], ticket).winners, []
        )

    monkeypatch.setattr(GreedyChannel, "close_round", draw_twice)
    assert first_broken_promise(mode) == "One winner"


@pytest.mark.thorough
def test_the_checker_catches_granting_a_repeated_bid_again(monkeypatch):
    turn = TurnServer.turn

    def forget_the_last_turn(turns, sender, message, now):
        peer = turns.roster.peers[message.satellite]
        if message.bids and peer.turn and peer.standing.seq == peer.turn.seq == message.seq:
            peer.turn, peer.standing.seq = None, message.seq - 1
        return turn(turns, sender, message, now)

    monkeypatch.setattr(TurnServer, "turn", forget_the_last_turn)
    assert first_broken_promise("free") == "Idempotent"


@pytest.mark.thorough
def test_the_checker_catches_ignoring_the_reserve(monkeypatch):
    monkeypatch.setattr(GreedyChannel, "meets_reserve", lambda channel, bid: True)
    assert first_broken_promise("free") == "Half"


def test_the_checker_catches_two_looks_in_one_slot_at_different_brokers():
    histories = []
    for values in ({"A": 2.0, "B": 1.0}, {"A": 1.0, "B": 2.0}):
        simulation = Simulation(briefing_of(world := world_of({"a": values})), keep_history=True)
        simulation.run()
        histories += simulation.histories
    with pytest.raises(Violation, match="One look"):
        check_promises(world, histories, lost=[])


@pytest.mark.thorough
def test_the_checker_catches_a_grant_that_is_never_settled(monkeypatch):
    monkeypatch.setattr(Holdings, "suspend", lambda holdings, satellite: None)
    assert first_broken_promise("auction") == "Finishes"


@pytest.mark.thorough
def test_the_checker_catches_a_broker_that_never_serves_again(monkeypatch):
    """Both things that save it go: keeping to the clock, and opening a window again."""
    monkeypatch.setattr(Rounds, "_needed_from", lambda rounds, now: rounds._roster.lowest()[0])
    monkeypatch.setattr(Rounds, "_admit", lambda rounds, peer, turn: None)
    assert first_broken_promise("lockstep") == "Recovers"


@pytest.mark.thorough
def test_the_checker_catches_a_look_that_vanishes(monkeypatch):
    settle = Holdings.settle
    monkeypatch.setattr(
        Holdings, "settle", lambda self, who, window, taken: settle(self, who, window, taken[1:])
    )
    assert first_broken_promise("auction") == "Durable"


def test_a_broker_may_die_between_a_commit_and_its_mention_in_the_history(tmp_path):
    simulation = Simulation(briefing_of(world := world_of({"a": {"A": 1.0}})), keep_history=True)
    simulation.run()
    history, journal = simulation.histories[0], MemoryStore()
    commits = [at for at, (kind, _, _) in enumerate(history) if kind == "stored"]
    takes_the_look = next(at for at in commits if ("grant", "0 a", None) in history[at][1])
    for at in commits[: commits.index(takes_the_look) + 1]:
        journal.commit(history[at][1])
    lives = [
        history[:takes_the_look],
        [("recovered", journal.records(), None), *history[takes_the_look + 1 :]],
    ]
    for life in lives:
        with closing(Recorder(tmp_path / "broker-1")) as record:
            for happening in life:
                record(happening)
    assert "Finishes" in check_promises(world, [read_history(tmp_path / "broker-1")], lost=[])


def test_half_counts_as_checked_only_if_some_pair_was_tested():
    def checked(values):
        simulation = Simulation(briefing_of(world := world_of(values)), keep_history=True)
        simulation.run()
        return check_promises(world, simulation.histories, lost=[])

    assert "Half" in checked({"a": {"A": 2.0, "B": 1.0}})
    assert "Half" not in checked({"a": {"A": 2.0}})


def test_the_checker_catches_a_link_that_outlasts_its_contact(monkeypatch):
    begin = Contacts.__init__

    def leak(contacts, spans, horizon_s):
        begin(contacts, [(start, end + 70) for start, end in spans[:1]], horizon_s)

    monkeypatch.setattr(Contacts, "__init__", leak)
    assert first_broken_promise("contacts") == "Causal"


def test_the_checker_catches_revising_the_past(monkeypatch):
    def reopen_the_past(plan):
        plan._state_until = 0
        return 0

    monkeypatch.setattr(FlightPlan, "commit", reopen_the_past)
    monkeypatch.setattr("satnode.checking.promises.verify_news", lambda *_, **__: None)
    monkeypatch.setattr("satnode.checking.promises.verify_looks", lambda *_: None)
    assert first_broken_promise("contacts") == "Causal"


def test_the_checker_catches_a_slew_that_begins_before_the_news(monkeypatch):
    commit = FlightPlan.commit

    def commit_without_the_time(plan):
        first = commit(plan)
        plan.state = plan.state._replace(free_from_s=0.0)
        return first

    monkeypatch.setattr(FlightPlan, "commit", commit_without_the_time)
    assert first_broken_promise("contacts") == "Causal"


def test_the_checker_catches_an_outcome_that_is_known_before_its_look_has_ended(monkeypatch):
    learn_outcomes = FlightPlan.learn_outcomes
    monkeypatch.setattr(FlightPlan, "learn_outcomes", lambda plan, at_s: learn_outcomes(plan, math.inf))
    violation = first_violation("sky")
    assert violation.promise == "Causal" and "before it had ended" in violation.detail


def test_the_checker_catches_a_crosslink_that_is_up_out_of_contact(monkeypatch):
    def link_to_all(relay, at_s):
        relay._edges.clear()
        for row, name in enumerate(relay._fleet):
            if name != relay._me:
                relay._linked.setdefault(peer_address(row), Partner(name))

    monkeypatch.setattr(Relay, "relink", link_to_all)
    violation = first_violation("crosslinks")
    assert violation.promise == "Causal" and "could not tell it then" in violation.detail


@pytest.mark.thorough
def test_the_checker_catches_a_satellite_that_keeps_its_tasks_to_itself(monkeypatch):
    monkeypatch.setattr("satnode.satellite.relay._first", lambda tasks: [])
    assert first_broken_promise("crosslinks") == "Spreads"
