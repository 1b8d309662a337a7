"""A bidding rule and a utility of one's own, to copy from.

satnode run --bidder satnode.examples.rules:spread_out --utility satnode.examples.rules:two_witnesses
"""

from collections.abc import Sequence

from satnode import Choice, Look


def spread_out(choice: Choice) -> str:
    """Pick at random among the locations within a tenth of the best, so that neighbours collide less."""
    best = max(choice.gains.values())
    good = [location for location, gain in choice.gains.items() if gain >= 0.9 * best]
    return min(good, key=choice.ticket)


def two_witnesses(location: str, looks: Sequence[Look]) -> float:
    """Only the best look of each of the two best satellites counts."""
    best: dict[str, float] = {}
    for look in looks:
        best[look.satellite] = max(look.value, best.get(look.satellite, 0.0))
    return sum(sorted(best.values())[-2:])
