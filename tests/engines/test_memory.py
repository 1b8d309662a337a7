"""A run's memory is foreseen, and what the machine cannot hold is refused before any work."""

import tracemalloc

import pytest

import satnode
from satnode.errors import InputError
from satnode.planning import memory
from satnode.planning.negotiation import briefing_for
from satnode.scenario.load import load_world
from satnode.scenario.settings import Scenario
from satnode.scenario.world.size import size_of

WIDE = {"walker": "97:24/4/1", "start": "2026-08-22", "cell_km": 400, "duration": "1h"}


@pytest.fixture(scope="module")
def world():
    return load_world(Scenario(**WIDE))


def test_the_pairs_are_foreseen_and_take_little_more_than_their_table(world):
    tracemalloc.start()
    try:
        pairs, peak_bytes = world.problem().pairs, tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert size_of(world, 100).pairs == pytest.approx(len(pairs), rel=0.05)
    assert peak_bytes < 150 * len(pairs)


def test_a_run_that_does_not_fit_is_refused_with_one_that_does(monkeypatch, tmp_path):
    monkeypatch.setenv(memory.OVERRIDE, "200MB")
    with pytest.raises(InputError, match=r"has 200 MB; use --engine sim, which fits, or tighten"):
        satnode.run(**WIDE, out=tmp_path / "run")
    with pytest.raises(InputError, match=r"schedule needs about .* use `satnode solve --solver greedy`"):
        satnode.solve(**WIDE, solver="schedule")
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize(("machine", "warns"), [("200MB", True), ("2GB", False)])
def test_a_run_that_takes_much_of_the_machine_says_so_first(monkeypatch, machine, warns):
    monkeypatch.setenv(memory.OVERRIDE, machine)
    notes = briefing_for(load_world(Scenario(**WIDE, engine="sim"))).world.notes
    assert any("greedy needs about" in note for note in notes) == warns


def test_shorter_windows_need_less_memory_under_schedule(world):
    windows = load_world(world.scenario.replace(look_ahead="10m"))
    whole, short = (memory.needed_bytes(one, size_of(one), "sim", "schedule") for one in (world, windows))
    assert short < whole


def test_check_marks_what_does_not_fit(monkeypatch, world):
    monkeypatch.setenv(memory.OVERRIDE, "200MB")
    lines = memory.describe_estimate(memory.estimate(world))
    assert [lines[name].count("too much") for name in ("Greedy", "Schedule")] == [1, 3]


@pytest.mark.parametrize(
    ("group", "limits"),
    [
        ("0::/jobs/ours", {"jobs/ours/memory.max": "max", "jobs/memory.max": "5000"}),
        ("4:memory:/outside\n0::/", {"memory/memory.limit_in_bytes": "5000"}),
    ],
)
def test_the_limit_of_a_control_group_or_of_one_above_it_counts(monkeypatch, tmp_path, group, limits):
    monkeypatch.delenv(memory.OVERRIDE, raising=False)
    assert memory.machine_bytes(tmp_path) > 5000
    files = {"proc/self/cgroup": group} | {f"sys/fs/cgroup/{name}": text for name, text in limits.items()}
    for name, text in files.items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(f"{text}\n")
    assert memory.machine_bytes(tmp_path) == 5000
