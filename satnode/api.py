"""The Python interface."""

from __future__ import annotations

import asyncio
import time
import warnings
from collections.abc import Coroutine, Iterable, Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import Any

from satnode.errors import InputError
from satnode.output.folder import RunFolder
from satnode.output.plan import Columns, Plan, access_columns
from satnode.output.reading import read_journals, read_plan
from satnode.output.writing import Folder
from satnode.planning.negotiation import Negotiation
from satnode.planning.scoring import plan_source, saved_scenario, score_world
from satnode.planning.solving import solve_world
from satnode.planning.summary import negotiated_plan
from satnode.scenario.files import resolve
from satnode.scenario.load import load_world
from satnode.scenario.settings import Scenario
from satnode.studies.comparing.comparison import Comparison
from satnode.studies.comparing.study import Study, parse_count
from satnode.studies.methods import MAX_JOBS, parse_measures

Source = Scenario | str | Path | None


def run(
    scenario: Source = None,
    *,
    example: str | None = None,
    out: str | Path | None = None,
    overwrite: bool = False,
    resume: bool = False,
    history: bool = False,
    **settings: Any,
) -> Plan:
    """Have the satellites negotiate a plan, and wait for it. Works inside a running event loop too.

    `scenario` is a `Scenario` or a TOML file, and `settings` override it under the flags' names. In place of
    a file, a setting takes a DataFrame, a GeoDataFrame, a list of dicts or the file's text. Files are
    written only if `out` names a folder. Bad input raises `InputError`; lost nodes are named in `Plan.lost`.
    """
    negotiation = _prepare(scenario, example, out, overwrite, resume, history, settings)
    return negotiation.simulate() if negotiation.is_simulated else _wait_for(negotiation.emulate())


async def run_async(
    scenario: Source = None,
    *,
    example: str | None = None,
    out: str | Path | None = None,
    overwrite: bool = False,
    resume: bool = False,
    history: bool = False,
    **settings: Any,
) -> Plan:
    """`run` as a coroutine. Cancelling it ends every process that it started."""
    negotiation = await asyncio.to_thread(
        _prepare, scenario, example, out, overwrite, resume, history, settings
    )
    return await (
        asyncio.to_thread(negotiation.simulate) if negotiation.is_simulated else negotiation.emulate()
    )


def solve(
    scenario: Source = None,
    *,
    solver: str = "greedy",
    time_limit: float | str = 60.0,
    example: str | None = None,
    out: str | Path | None = None,
    overwrite: bool = False,
    **settings: Any,
) -> Plan:
    """Plan centrally. `time_limit` is for the solver `exact`; the other arguments are those of `run`."""
    began_at = time.time()
    world = load_world(resolve(scenario, example, **settings))
    return solve_world(
        world, solver, time_limit, began_at, None if out is None else RunFolder(out, overwrite)
    )


def score(
    plan: object,
    scenario: Source = None,
    *,
    example: str | None = None,
    out: str | Path | None = None,
    overwrite: bool = False,
    **settings: Any,
) -> Plan:
    """Check a plan that was made elsewhere, and give it its utility and its certificate.

    `plan` is a file, a DataFrame, a list of dicts or a `Plan`, with each look's `time`, `satellite` and
    `location`. The other arguments are those of `run`. A plan that cannot be flown raises `PlanError`.
    """
    began_at = time.time()
    table = plan_source(plan)
    world = load_world(resolve(scenario or saved_scenario(table, example, settings), example, **settings))
    return score_world(world, table, began_at, None if out is None else RunFolder(out, overwrite))


def compare(
    scenario: Source = None,
    *,
    methods: str | type | Sequence[str | type] | None = None,
    vary: Mapping[str, Iterable[Any]] | None = None,
    seeds: int = 5,
    time_limit: float | str = 60.0,
    jobs: int | None = None,
    plot: str | Sequence[str] | None = None,
    example: str | None = None,
    out: str | Path | None = None,
    overwrite: bool = False,
    **settings: Any,
) -> Comparison:
    """Run these methods with several seeds on all cores, for each combination of the values in `vary`.

    `vary` maps settings to their values, as in `{"loss": [0, 0.1, 0.2]}`. With `out`, the rows and a plot of
    the measures in `plot` are saved, and the same call carries on after an interruption. The other arguments
    are those of `run` and of `satnode compare`.
    """
    if not isinstance(vary := {} if vary is None else vary, Mapping):
        raise InputError("vary: expected a dict of settings and their values, such as {'loss': [0, 0.1]}")
    measures, jobs = parse_measures(plot), None if jobs is None else parse_count("jobs", jobs, MAX_JOBS)
    if measures and out is None:
        raise InputError("plot: it is saved in `out`; give that too, or call plot(measures) on the result")
    study = Study.prepare(scenario, example, settings, vary.items(), methods, seeds, time_limit)
    return study.run(jobs) if out is None else study.run_and_save(Folder(out), overwrite, measures, jobs)


def access(scenario: Source = None, *, example: str | None = None, **settings: Any) -> Columns:
    """The pairs in range, as the columns that `satnode access` prints. `pairs=` reads them back.

    The arguments are those of `run`. What there is to say about the inputs comes as Python warnings.
    """
    world = load_world(resolve(scenario, example, **settings))
    for note in world.notes:
        warnings.warn(note, stacklevel=2)
    return access_columns(world, world.problem().pairs)


def load(folder: str | Path) -> Plan:
    """The plan of a saved run. The folder is only read.

    Of a run that has not finished, it gives the looks decided so far, with a warning and with
    `summary["unfinished"]` set; `run(out=folder, resume=True)` carries such a run on.
    """
    saved = RunFolder(folder)
    if not saved.path.is_dir():
        raise InputError(f"{saved.path} is not a folder; give the one that a run had as its `out`")
    if saved.is_finished:
        return read_plan(saved)
    plan = _plan_so_far(saved)
    warnings.warn(plan.summary["warnings"][0], stacklevel=2)
    return plan


def _plan_so_far(folder: RunFolder) -> Plan:
    world, outcome = load_world(folder.scenario()), read_journals(folder)
    unfinished = f"{folder.path} holds a run that has not finished"
    remedy = f"if it has stopped, carry it on with satnode.run(out={str(folder.path)!r}, resume=True)"
    if not outcome.reports:
        raise InputError(f"{unfinished}, and no journal with a part of its plan; {remedy}")
    if any(report.terms.scenario != world.digest for report in outcome.reports):
        raise InputError(f"{folder.path / 'scenario'} has changed since the run; restore it, or run it again")
    plan = negotiated_plan(world, outcome, "processes", time.time())
    plan.summary["unfinished"] = True
    plan.summary["warnings"].insert(0, f"{unfinished}, so these are only the looks decided so far; {remedy}")
    return plan


def _prepare(
    scenario: Source,
    example: str | None,
    out: str | Path | None,
    overwrite: bool,
    resume: bool,
    history: bool,
    settings: dict[str, Any],
) -> Negotiation:
    folder = None if out is None else RunFolder(out, overwrite)
    return Negotiation.prepare(scenario, example, settings, folder, resume, history)


def _wait_for(job: Coroutine[Any, Any, Plan]) -> Plan:
    """Run on a loop in a thread of its own, since this thread may have one that is running already."""
    loop = asyncio.new_event_loop()
    task = loop.create_task(job)
    try:
        with ThreadPoolExecutor(1) as thread:
            try:
                return thread.submit(loop.run_until_complete, task).result()
            finally:
                loop.call_soon_threadsafe(task.cancel)  # after Ctrl-C, the job still has processes to end
    finally:
        loop.close()


def _to_html(plan: Plan) -> str:
    from satnode.views.notebook import plan_html  # matplotlib is slow to load

    return plan_html(plan)


Plan._to_html = _to_html
