"""A long `solve` tells what it is doing."""

import time
from queue import Queue

from satnode.cli.common import terminal
from satnode.planning.solving import solve_world
from satnode.scenario.files import resolve
from satnode.scenario.load import load_world
from tests.engines.processes.tools import LIMIT_S


def test_solve_reports_its_stages_and_the_work_of_the_schedule_between_them():
    world, told = load_world(resolve(None, "paper")), []
    solve_world(world, "schedule", 60, time.time(), progress=lambda text, done, total: told.append(text))
    first, second, *planning, last = told
    assert (first, last) == ("working out what is in range", "certifying the plan")
    assert second == f"solving for {len(world.problem().pairs)} pairs with schedule" and planning


def test_a_log_keeps_getting_lines_while_a_solver_is_silent(monkeypatch):
    lines = Queue()
    monkeypatch.setattr(terminal, "PLAIN_PROGRESS_S", 0.01)
    monkeypatch.setattr(terminal.sys.stderr, "isatty", lambda: False)
    monkeypatch.setattr(terminal.click, "echo", lambda line, err: lines.put((line, err)))
    with terminal.progress(has_long_steps=True) as report:
        report("solving", 0, 0)
        heard = []
        while len(heard) < 2:
            line, is_on_stderr = lines.get(timeout=LIMIT_S)
            heard += [is_on_stderr] * line.startswith("solving (")
    assert heard == [True, True]
