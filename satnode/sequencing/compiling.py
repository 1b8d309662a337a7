"""Having all the compiled searches ready before a run begins."""

from __future__ import annotations

import pathlib
import sys

import numpy as np

from satnode.model.craft import Aims, Craft, FlightState
from satnode.model.images import NO_IMAGES
from satnode.sequencing.search.sequence_search import NO_ROWS, SequenceSearch
from satnode.sequencing.search.workspace import CAP, Objective, Weights


def compile_now(for_algorithm: bool = False) -> None:
    """Compiling the searches takes seconds, which no partner should have to wait for in mid-round.

    Satellites that start together on one machine wait for a lock, so that all but the first find it done.
    One search serves only a user's algorithm, so the others are spared its compiling.
    """
    from satnode.sequencing.areas.strip_search import best_strips
    from satnode.sequencing.chances import expected_gains
    from satnode.sequencing.search.longest_path import taut_string

    one, sight = np.ones(1), np.array([[0.0, 0.0, 1.0]])
    aims = Aims(np.zeros(1, np.int64), one, one, sight, sight, one, one, one, one)
    with pathlib.Path(__file__).open("rb") as lock:
        if sys.platform != "win32":  # where only the simulator runs, in one process
            import fcntl

            fcntl.flock(lock, fcntl.LOCK_EX)
        search = SequenceSearch(Craft(one), FlightState(), aims, aims.slot)
        objective = Objective(CAP, 1.0, one, one, 0 * one, 0 * one, 0 * one, 1.0)
        search.merge(
            search.propose(Weights.of_best(one)), search.anneal(NO_ROWS, objective, 1, 1, 0), objective
        )
        taut_string(one, one, one)
        search.losses(NO_ROWS, objective)
        search.fitting(NO_ROWS, NO_ROWS)
        expected_gains(NO_IMAGES, NO_IMAGES, 1)
        best_strips(NO_ROWS, NO_ROWS, NO_ROWS, one[:0], one, one[:0], NO_ROWS, one, 1, 0.0)
        if for_algorithm:
            from satnode.sequencing.search.adding import added

            added(Craft(one), FlightState(), aims, aims.slot, NO_ROWS, aims.slot)
