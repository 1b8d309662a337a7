"""A researcher's own algorithm: the two examples, the mistakes, and what it is kept from seeing."""

import os
import re
import time
from itertools import pairwise
from random import Random
from typing import NamedTuple

import numpy as np
import psutil
import pytest

import satnode
from satnode import Algorithm, Decision, Message
from satnode.checking.verify import verify_folder
from satnode.examples.cbba import CBBA
from satnode.examples.dsa import DSA
from tests.engines.processes.tools import ROOT
from tests.protocols.test_contacts import minute

FLEET = "abcde"
CHAIN = [
    {"satellite": one, "peer": other, "start": minute(0), "end": minute(60)} for one, other in pairwise(FLEET)
]


class Window(NamedTuple):
    satellite: str
    location: str
    start: float
    end: float
    value: float


def windows(seed):
    """Too many to fly, and late enough for a chain to agree first."""
    random, found = Random(seed), []
    for satellite in FLEET:
        for start in random.sample(range(15, 40), 12):
            end = start + random.randint(2, 9) - 0.5
            found.append(Window(satellite, f"l{random.randrange(20)}", start, end, random.uniform(1, 9)))
    return found


def as_pairs(some):
    """A bystander has a pair in every minute, since planning in flight needs evenly spaced slots."""
    clock = [Window("z", "clock", at, at + 0.5, 0.01) for at in range(max(one.start for one in some))]
    return [
        {"satellite": who, "location": where, "time": minute(start), "end": minute(end), "value": value}
        for who, where, start, end, value in (*some, *clock)
    ]


def looks_in(plan):
    looks = (look for look in plan.looks if look["location"] != "clock")
    return sorted((look["satellite"], look["location"], look["time"]) for look in looks)


def sequential_greedy(some):
    """The paper's central algorithm, on the same discounted scores."""
    taken = []
    for one in sorted(some, key=lambda one: -one.value * 0.5 ** (60 * one.start / CBBA.half_life_s)):
        own = (other for other in taken if other.satellite == one.satellite)
        is_free = all(one.end <= other.start or other.end <= one.start for other in own)
        if is_free and all(other.location != one.location for other in taken):
            taken.append(one)
    return sorted((one.satellite, one.location, minute(one.start)) for one in taken)


def run(protocol, some, **settings):
    return satnode.run(
        **{"pairs": as_pairs(some), "utility": "max", "engine": "sim", **settings}, protocol=protocol
    )


@pytest.mark.parametrize(
    ("seed", "links"),
    [(0, {}), (1, {"loss": 0.3}), (2, {"contacts": CHAIN}), (3, {"contacts": CHAIN, "loss": 0.3})],
    ids=["ground", "lossy ground", "chain", "lossy chain"],
)
def test_cbba_ends_with_the_plan_of_sequential_greedy_which_has_no_conflicts(seed, links):
    class Brisk(CBBA):
        steps_before, interval_s = 15, 15 if "contacts" in links else CBBA.interval_s

    assert looks_in(run(Brisk, windows(seed), **links)) == sequential_greedy(windows(seed))


@pytest.mark.parametrize("algorithm", [CBBA, DSA])
def test_a_fleet_that_has_settled_says_no_more(algorithm):
    longer = [*windows(0), Window("z", "clock", 90, 91, 0.01)]
    brief = type("Brief", (algorithm,), {"steps_before": 15})
    short, long = (run(brief, some).summary["own_messages"] for some in (windows(0), longer))
    assert short == long < 15 * len(FLEET)


def test_compare_counts_what_an_algorithm_wrote_apart_from_the_polls():
    settings = {"pairs": as_pairs(windows(0)), "utility": "max", "seeds": 1, "jobs": 1}
    [row] = satnode.compare(methods=[DSA], **settings).runs
    assert 0 < row["own_messages"] < row["messages"] and 0 < row["own_bytes"] < row["bytes"]


@pytest.mark.thorough
def test_dsa_gains_by_what_it_hears(tmp_path):
    (tmp_path / "none.csv").write_text("satellite,start,end\n")
    heard, alone = run(DSA, windows(0)), run(DSA, windows(0), contacts=tmp_path / "none.csv")
    assert heard.utility > max(1.05 * alone.utility, 0.9 * heard.upper_bound)


def cloudy(tmp_path, covers):
    """A forecast of half cover at x, and a sky with these covers from hour to hour."""
    for name, its in (("clouds", [0.5] * len(covers)), ("sky", covers)):
        rows = [f"x,{minute(60 * hour + 30)},{100 * cover}\n" for hour, cover in enumerate(its)]
        (tmp_path / f"{name}.csv").write_text("location,time,cloud_cover\n" + "".join(rows))
    return {"clouds": tmp_path / "clouds.csv", "sky": tmp_path / "sky.csv", "utility": "once"}


def test_cbba_opens_a_spoiled_task_again_but_not_in_the_same_hour(tmp_path):
    chances = ("a", 0), ("a", 30), ("b", 70), ("a", 130)
    plan = run(
        CBBA, [Window(who, "x", at, at + 1, 1.0) for who, at in chances], **cloudy(tmp_path, [1, 0, 0])
    )
    assert looks_in(plan) == [("a", "x", minute(0)), ("b", "x", minute(70))]


@pytest.mark.parametrize(("algorithm", "limit"), [(CBBA, {"max_looks": 18}), (DSA, {"storage": "600MB"})])
def test_the_examples_keep_the_limits_and_answer_a_task(algorithm, limit, tmp_path):
    task = {"at": "1m", "action": "add", "location": "new", "latitude": -7, "longitude": 109, "weight": 1e9}
    settings = {"duration": "30m", "events": [task], "engine": "sim", "links": "always", **limit}
    plan = satnode.run(example="contacts", protocol=algorithm, **settings, out=tmp_path)
    verify_folder(tmp_path)
    assert "new" in {look["location"] for look in plan.looks}


class Mistaken(Algorithm):
    """Satellite b makes its mistake in flight."""

    steps_before = 0

    def step(self, now):
        return self.mistake(now) if now.satellite == "b" and now.is_flying else None


class Raises(Mistaken):
    def mistake(self, now):
        return {}["missing"]


class TakesAll(Mistaken):
    def mistake(self, now):
        return Decision(np.flatnonzero(now.is_open))


class SaysTooMuch(Mistaken):
    def mistake(self, now):
        return Decision(messages=[Message(bytes(600_000))])


class Hangs(Mistaken):
    def mistake(self, now):
        time.sleep(600)


MISTAKES = {
    Raises: r"in line \d+ of .*test_algorithms.py: KeyError: 'missing'",
    TakesAll: r"the look at location 'l\d+' at \d+ s, cannot be flown",
    SaysTooMuch: "a message takes 600,005 bytes, and the limit is 524,288",
    Hangs: "a step has not returned after .* raise --patience",
}


@pytest.mark.parametrize("engine", ["sim", pytest.param("processes", marks=pytest.mark.thorough)])
@pytest.mark.parametrize("algorithm", MISTAKES)
def test_a_mistake_ends_the_run_with_the_satellite_the_time_and_the_cause(algorithm, engine):
    some = [one for one in windows(0) if one.satellite in "ab"]
    settings = {"patience": 0.5} if engine == "sim" else {"patience": 2, "speed": 600}
    before = set(psutil.Process(os.getpid()).children(recursive=True))
    story = (
        rf"{algorithm.__name__} fails on satellite b, [\d,]+ s after the first slot.*{MISTAKES[algorithm]}"
    )
    with pytest.raises((satnode.InputError, satnode.RunError), match=story):
        run(algorithm, some, engine=engine, **settings)
    assert set(psutil.Process(os.getpid()).children(recursive=True)) <= before


def public_values(thing):
    """All that can be reached from it through public names, down to plain data."""
    if isinstance(thing, np.ndarray):
        return thing.tolist()
    if isinstance(thing, Random):
        return thing.getstate()
    if isinstance(thing, list | tuple | dict):
        return list(map(public_values, thing.items() if isinstance(thing, dict) else thing))
    if thing is None or isinstance(thing, str | bytes | int | float):
        return thing
    named = ((name, getattr(thing, name)) for name in dir(thing) if not name.startswith("_"))
    return {name: public_values(value) for name, value in named if not callable(value)}


def test_an_algorithm_sees_neither_the_sky_nor_another_satellite(tmp_path):
    def seen_by_a(covers, plan_of_b):
        seen = []

        class Spy(Algorithm):
            shares_plans, steps_before, interval_s = False, 2, 600

            def step(self, now):
                if now.satellite == "b":
                    return Decision(plan_of_b)
                names = {name for name in dir(now) if not name.startswith("_")}
                assert names == {name for name in dir(satnode.Situation) if not name.startswith("_")}
                answers = now.gains(), now.utility([0], True), now.describe([0]), list(now.improved_plan())
                seen.append(public_values([now, answers]))
                return None

        run(Spy, [Window("b", "x", 0, 1, 1.0), Window("a", "x", 70, 71, 1.0)], **cloudy(tmp_path, covers))
        return seen

    first = seen_by_a([0, 0], [0])
    assert len(first) > 5 and first == seen_by_a([1, 1], [])


def names_in_tables(page):
    """Those in the first column."""
    cells = re.findall(r"^\| (`.*?) \|", (ROOT / "docs" / page).read_text(encoding="utf-8"), re.M)
    return [name for cell in cells for name in re.findall(r"`(\w+)", cell)]


def test_the_docs_list_exactly_the_public_names():
    assert set(names_in_tables("python.md")) - set(dir(satnode.Comparison)) == set(satnode.__all__)
    members = {*dir(satnode.Situation), *satnode.OwnPairs.__annotations__, *dir(Algorithm)}
    public = {name for name in members if not name.startswith("_")}
    assert set(names_in_tables("algorithms.md")) - {"satnode", "Message"} == public - {"step"}


FEW = [Window("a", "x", 5, 6, 1.0), Window("a", "y", 7, 8, 2.0), Window("b", "x", 6, 7, 3.0)]


def stepping(step):
    return type("Mine", (Algorithm,), {"steps_before": 3, "step": lambda self, now: step(now)})


def test_the_locations_are_an_array_like_the_other_columns():
    plan = run(stepping(lambda now: Decision(np.flatnonzero(now.pairs.location == "y"))), FEW)
    assert looks_in(plan) == [("a", "y", minute(7))]


def test_utility_and_gains_count_the_same_others_by_default():
    seen = []

    def step(now):
        if now.satellite == "a" and now.is_flying:
            seen.append((now.utility([0]), now.gains()[0], now.utility([0], others=False)))
        return Decision([0]) if now.satellite == "b" else None

    run(stepping(step), FEW)
    assert seen[0] == (0, 0, 1)


def test_a_message_to_a_location_reaches_those_who_have_it_in_range():
    heard = set()

    def step(now):
        heard.update((now.satellite, one.sender, one.location) for one in now.messages)
        return Decision(messages=[Message(1, location="x")]) if now.satellite == "a" else None

    run(stepping(step), FEW)
    assert heard == {("b", "a", "x")}


@pytest.mark.parametrize(
    ("step", "cause"),
    [
        (lambda now: now.neighbors, "'Situation' object has no .* did you mean 'neighbours'"),
        (lambda now: now.pairs.value, "it has clear_chance, .* worth"),
        (lambda now: now.best_sequence(), r" Situation.best_sequence\(\) missing"),
        (lambda now: setattr(now, "plan", [0]), "cannot assign to field 'plan'"),
        (lambda now: now.is_open.fill(True), "read-only"),
        (lambda now: now.plan.fill(0), "read-only"),
        (lambda now: now.gains(others=None), "others is True, False, or a list"),
        (lambda now: now.gains(others=[[0]]), "others is True, False, or a list"),
        (lambda now: [], "must return a satnode.Decision or None, not list"),
        (lambda now: np.arange(2), "must return a satnode.Decision or None, not ndarray"),
        (lambda now: Decision(0), "a list of row numbers, not 0"),
        (lambda now: Decision(now.is_open), "flatnonzero"),
        (lambda now: Decision([Message(1)]), "first argument is its plan"),
        (lambda now: Decision(messages=Message(1)), "even if there is one"),
        (lambda now: Decision(messages=[Message(1, to=2)]), "one id, as a string"),
    ],
)
def test_a_beginners_slip_is_explained_in_the_words_of_the_docs(step, cause):
    with pytest.raises(satnode.InputError, match=cause):
        run(stepping(step), FEW)


def test_an_interval_with_a_unit_and_a_file_in_place_of_a_module_are_explained():
    with pytest.raises(TypeError, match="interval_s must be a plain number, not '5m'"):
        type("Mine", (Algorithm,), {"interval_s": "5m"})
    with pytest.raises(satnode.InputError, match="not its file, as in mine:Alone"):
        run("mine.py:Alone", FEW)


def test_the_improved_plan_is_a_sequence_of_rows_and_an_old_one_is_checked_like_any_other():
    kept = []

    def step(now):
        if now.satellite == "a" and not kept:
            kept.append(plan := now.improved_plan())
            assert (len(plan), plan[0], now.pairs.location[plan].tolist()) == (2, 0, ["x", "y"])
        return Decision(kept[0]) if now.satellite == "a" and now.time_s > 6 * 60 else None

    with pytest.raises(satnode.InputError, match=r"row 0, .* its time has passed"):
        run(stepping(step), FEW)
