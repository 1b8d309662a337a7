"""A satellite inside all that its scenario makes go wrong."""

from __future__ import annotations

from location_broker.protocol.machine import Machine
from satnode.faults.events import ScriptedSatellite
from satnode.faults.link import BehindLink, LinkFaults
from satnode.faults.timetable import ScriptedOrbiter
from satnode.satellite.core.contract import Contract


def build_satellite(
    contract: Contract, index: int, now: float, restarted: bool = False
) -> tuple[Machine[int], ScriptedSatellite | ScriptedOrbiter]:
    """The machine that every engine runs for one satellite, and the part that knows how the run went."""
    own, terms = contract.world.settings_of(index), contract.terms
    scripted = (ScriptedOrbiter if terms.missed_contacts else ScriptedSatellite)(
        contract, index, now, restarted
    )
    speed = terms.speed if terms.missed_contacts else 1.0  # within a contact, a link keeps the mission's time
    bandwidth = own.bandwidth and own.bandwidth * speed
    faults = LinkFaults(own.loss, own.burst, own.duplicate, own.delay / speed, own.jitter / speed, bandwidth)
    if faults == LinkFaults():
        return scripted, scripted
    seed = f"{contract.terms.seed} {contract.world.satellites[index]}"
    return BehindLink(scripted, faults, seed), scripted
