"""From a scenario to a plan, by negotiation on the engine that it names."""

from __future__ import annotations

import asyncio
import tempfile
import time
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from functools import partial
from pathlib import Path
from typing import Any

from location_broker.protocol.machine import RefusedError
from location_broker.protocol.plugins import provided
from satnode.engines import processes
from satnode.engines.outcome import Watcher
from satnode.engines.simulator import Simulation
from satnode.engines.supervisor import Job
from satnode.errors import InputError
from satnode.output.folder import RunFolder
from satnode.output.plan import Plan
from satnode.planning.memory import check_memory, hand_back_freed_memory
from satnode.planning.summary import negotiated_plan
from satnode.satellite.core.briefing import Briefing
from satnode.satellite.core.topology import Topology, brokers_asked
from satnode.scenario.files import resolve
from satnode.scenario.load import load_world
from satnode.scenario.settings import Scenario
from satnode.scenario.sources import input_files
from satnode.scenario.world import World


@dataclass(frozen=True)
class Negotiation:
    """A run that has passed every check that can be made before a process is started."""

    briefing: Briefing
    folder: RunFolder | None = None
    resumed: bool = False
    keep_history: bool = False
    began_at: float = field(default_factory=time.time)

    @staticmethod
    def prepare(
        source: Scenario | str | Path | None,
        example: str | None,
        settings: Mapping[str, Any],
        folder: RunFolder | None,
        resume: bool = False,
        keep_history: bool = False,
    ) -> Negotiation:
        began_at = time.time()
        if resume:
            briefing = _resumed_briefing(source, example, settings, folder)
            was_kept = bool(folder and folder.histories.exists())
            if keep_history and not was_kept:
                raise InputError("history: the run began without it, and a part proves nothing; leave it out")
            keep_history = was_kept
        else:
            briefing = briefing_for(load_world(resolve(source, example, **settings)))
        negotiation = Negotiation(briefing, folder, resume, keep_history, began_at)
        if keep_history and folder is None:
            raise InputError("history: it is kept in the run's folder, so it needs --out")
        if folder and resume:
            folder.claim()
            if _contents(folder.scenario()) != _contents(briefing.world.scenario):  # say, a name was mended
                folder.keep_scenario(briefing.world.scenario)
        elif folder:
            folder.check_free()
            folder.begin(briefing.world.scenario)
        return negotiation

    @property
    def is_simulated(self) -> bool:
        return self.briefing.world.scenario.engine == "sim"

    def simulate(self, watcher: Watcher | None = None) -> Plan:
        world = self.briefing.world
        world.problem()  # counts as start-up, as it does in processes
        started_at = time.time()
        with self._running():
            if self.folder and self.keep_history:
                self.folder.save_histories([])  # so that a resumed run knows to keep them
            simulation = Simulation(self.briefing, self.keep_history)
            outcome, simulating = simulation.run(watcher), (started_at, time.time())
            if self.folder and self.keep_history:
                self.folder.save_histories(simulation.histories)
            del simulation  # the certificate needs the memory
            hand_back_freed_memory(len(world.problem().pairs))
            return self._keep(negotiated_plan(world, outcome, "sim", self.began_at, simulating))

    async def emulate(self, watcher: Watcher | None = None) -> Plan:
        """Without a folder, the brokers' journals go to a temporary one."""
        world = self.briefing.world
        plugins = provided(*world.scenario._plugins)
        with tempfile.TemporaryDirectory(prefix="satnode-") as scratch, self._running():
            home = self.folder or RunFolder(scratch)
            histories = home.histories.resolve() if self.keep_history else None
            job = Job(self.briefing, home.journals.resolve(), histories, self.resumed, plugins)
            outcome = await processes.launch(job, partial(home.write_json, "nodes.json"), watcher)
        with self._running():
            return await asyncio.to_thread(
                lambda: self._keep(negotiated_plan(world, outcome, "processes", self.began_at))
            )

    @contextmanager
    def _running(self) -> Iterator[None]:
        try:
            with refusals_as_input_errors():
                yield
        except BaseException:
            if self.folder:
                self.folder.release()  # a notebook keeps the traceback, and with it the folder
            raise

    def _keep(self, plan: Plan) -> Plan:
        if self.folder:
            self.folder.save(plan)
        return plan


def briefing_for(world: World) -> Briefing:
    scenario, satellites = world.scenario, len(world.satellites)
    if scenario.engine != "sim":
        processes.check_size(satellites, 1, 0)  # no amount of memory would help with these limits
    if note := check_memory(world, scenario.engine, scenario._wire_protocol):
        world = replace(world, notes=(*world.notes, note))
    if scenario.engine == "sim":
        return Briefing.of(world, brokers_asked(world) or 1, startup_patience_s=0.0, paced=False)
    if scenario.brokers is None:  # a resumed run needs the same number
        brokers = processes.default_brokers(len(world.locations))
        world = replace(world, scenario=scenario.replace(brokers=brokers))
    topology = Topology(world, brokers_asked(world) or 1)
    brokers = topology.brokers
    with refusals_as_input_errors():
        processes.check_size(satellites, brokers, 0)  # before the geometry is worked out
        planned_pairs = len(world.problem().pairs) if world.is_planned_in_flight else 0
        startup_patience_s = processes.startup_patience_s(satellites + brokers, topology.links, planned_pairs)
        briefing = Briefing.of(world, brokers, startup_patience_s)
        processes.check_size(satellites, brokers, topology.links)
    if briefing.terms.needs_contacts:
        topology.contacts  # noqa: B018 - once here, and not in each broker
    pairs = world.problem().pairs
    return replace(
        briefing,
        topology=topology,
        patience_s=max(briefing.patience_s, processes.least_patience_s(topology.links)),
        known_pairs=pairs if len(pairs) <= processes.MAX_SHARED_PAIRS else None,
    )


def _resumed_briefing(
    source: Scenario | str | Path | None,
    example: str | None,
    settings: Mapping[str, Any],
    folder: RunFolder | None,
) -> Briefing:
    """The folder's own scenario will do. One that is given as well must come to the same terms."""
    if folder is None:
        raise InputError("resume: name the folder of the interrupted run with --out")
    stored = briefing_for(load_world(folder.scenario()))
    if folder.is_finished:
        raise InputError(f"{folder.path} holds a finished run, so there is nothing to resume")
    base = stored.world.scenario if source is None and example is None else source
    scenario = resolve(base, example, **settings)
    scenario = scenario.replace(
        brokers=scenario.brokers or stored.world.scenario.brokers or stored.terms.brokers
    )
    briefing = stored if scenario == stored.world.scenario else briefing_for(load_world(scenario))
    if briefing.terms != stored.terms:
        raise InputError(
            f"{folder.path} holds a run of another scenario or other settings; give only --out and --resume"
        )
    return briefing


def _contents(scenario: Scenario) -> list[bytes]:
    return [file.content for file in input_files(scenario)]


@contextmanager
def refusals_as_input_errors() -> Iterator[None]:
    try:
        yield
    except RefusedError as error:
        raise InputError(str(error)) from None
