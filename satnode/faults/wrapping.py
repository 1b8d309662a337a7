"""A satellite inside all that its scenario makes go wrong."""

from __future__ import annotations

from location_broker.protocol.machine import Machine
from satnode.faults.events import ScriptedSatellite
from satnode.faults.link import BehindLink, LinkFaults
from satnode.satellite.core.contract import Contract


def build_satellite(
    contract: Contract, index: int, now: float, restarted: bool = False
) -> tuple[Machine[int], ScriptedSatellite]:
    """The machine that every engine runs for one satellite, and the part that knows how the run went."""
    scripted = ScriptedSatellite(contract, index, now, restarted)
    own = contract.world.settings_of(index)
    faults = LinkFaults(own.loss, own.burst, own.duplicate, own.delay, own.jitter, own.bandwidth)
    if faults == LinkFaults():
        return scripted, scripted
    seed = f"{contract.terms.seed} {contract.world.satellites[index]}"
    return BehindLink(scripted, faults, seed), scripted
