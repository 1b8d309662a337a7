"""The bidders as players, each paid its marginal contribution. The plan's utility is the game's potential."""

from __future__ import annotations

import math
import random

import numpy as np

from satnode.model.arrays import Ints
from satnode.model.problem import Problem
from satnode.solvers.draft import Draft
from satnode.solvers.greedy import greedy_draft

MAX_PASSES = 50  # a guard: real scenarios settle in far fewer
LEAST_IMPROVEMENT = 1e-9  # as a share of the gain, so that rounding moves nobody
# The temperature of each round of play, as a share of the player's best payoff, so that no unit matters.
TEMPERATURES = np.geomspace(0.2, 0.005, 40).tolist()


def best_response(problem: Problem) -> Ints:
    """Improve the global greedy plan until no bidder gains by moving alone."""
    return _settle(greedy_draft(problem), len(problem.bidders))


def adaptive_play(problem: Problem, seed: int) -> Ints:
    """Spatial adaptive play, after Arslan, Marden and Shamma, from an empty plan and cooled to zero.

    One player at a time, in random order, draws its look from the softmax of its payoffs.
    """
    draft, players, rng = Draft(problem), list(range(len(problem.bidders))), random.Random(seed)
    for temperature in TEMPERATURES:
        rng.shuffle(players)
        for player in players:
            draft.withdraw(player)
            payoffs = draft.gains(rows := draft.allowed(player))
            if (best := max(payoffs, default=0.0)) > 0:
                odds = [math.exp((payoff / best - 1) / temperature) for payoff in payoffs]
                draft.add(rng.choices(rows, odds)[0])
    return _settle(draft, len(players))


def _settle(draft: Draft, bidders: int) -> Ints:
    for _ in range(MAX_PASSES):
        if not sum(_respond(draft, bidder) for bidder in range(bidders)):
            break
    return draft.plan()


def _respond(draft: Draft, bidder: int) -> bool:
    """Give the bidder its best look, given all the others. Return whether it moved."""
    held = draft.withdraw(bidder)
    gain, row = draft.best(bidder) or (0.0, None)
    if held is not None and gain <= draft.gains([held])[0] * (1 + LEAST_IMPROVEMENT):
        row = held
    if row is not None:
        draft.add(row)
    return row != held
