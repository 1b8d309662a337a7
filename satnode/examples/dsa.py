"""The distributed stochastic algorithm. Run it with `--protocol satnode.examples.dsa:DSA`.

It follows variant A in W. Zhang, G. Wang, Z. Xing and L. Wittenburg, "Distributed stochastic search and
distributed breakout", Artificial Intelligence 161, 2005. Each satellite's variable is its whole plan. It
looks for its best reply to the plans that it has heard, and changes to a better one only by some chance, so
that rivals seldom move at the same moment. Nobody passes on another's plan.
"""

from __future__ import annotations

import numpy as np

from satnode import Algorithm, Decision, Message, Situation

LEAST_GAIN = 1e-3  # as a share of its plan's worth, so that the search's own noise does not keep it talking
SPARE = 1e-4  # the share of its worth that a look keeps where others have met the need
MOST_REPEATS = 8  # further looks at one location that a plan may hold


class DSA(Algorithm):
    shares_plans = False
    interval_s = 300.0
    chance = 0.5
    """That it moves at a step at which it could improve: the paper's p."""
    look_ahead_s = 3 * 3600.0
    """In flight it seeks new looks only this far ahead, which keeps a step short on a long day."""

    def __init__(self) -> None:
        self._heard: dict[str, bytes] = {}
        self._told: bytes | None = None
        self._spoiled, self._may_improve, self._searched_s = 0, True, 0.0

    def step(self, now: Situation) -> Decision:
        self._heard |= {message.sender: message.body for message in now.messages}
        spoiled, plan = list(now.outcomes.values()).count(False), now.plan.tolist()
        self._may_improve |= bool(now.messages or now.changed_locations) or spoiled > self._spoiled
        self._may_improve |= now.time_s > self._searched_s + self.look_ahead_s / 2
        self._spoiled = spoiled

        # The draw comes before the search. That gives the same moves, and saves the searches that go unused.
        must_move = self._told is None or now.changed_locations
        if self._may_improve and (must_move or now.random.random() < self.chance):
            others = list(self._heard.values())
            reply = self._best_reply(now, others)
            gain = now.utility(reply, others) - now.utility(plan, others)
            if gain > LEAST_GAIN * now.pairs.worth[plan].sum():
                plan = reply
            self._may_improve, self._searched_s = False, now.time_s

        told, self._told = self._told, now.describe(plan)
        return Decision(plan, [Message(self._told)] if self._told != told else [])

    def _best_reply(self, now: Situation, others: list[bytes]) -> list[int]:
        """The best sequence with one look at each location, and then further looks where they fit and gain.

        Spare time goes to looks that others have too, which leaves those free to do something else.
        """
        is_near = now.pairs.time_s < (now.time_s + self.look_ahead_s if now.is_flying else np.inf)
        weights = now.gains((), others) + SPARE * now.pairs.worth
        is_held = np.isin(np.arange(len(weights)), now.plan)
        plan: list[int] = now.best_sequence(weights * (is_near | is_held)).tolist()
        for _ in range(MOST_REPEATS):
            gains = now.gains(plan, others) * is_near
            best_first = np.argsort(-gains, kind="stable")[: np.count_nonzero(gains > 0)]
            if not len(more := now.additions(plan, best_first)):
                break
            plan += more.tolist()
        return plan
