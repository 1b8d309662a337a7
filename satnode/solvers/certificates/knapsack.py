"""Every location's highest surplus (utility minus prices), for a concave function of a sum.

Each is a knapsack problem. They are solved together, by a breadth-first branch and bound on arrays. A *node*
is one location with some looks ruled out and some paid for in advance, which are then free. Its *items* are
the looks not ruled out. Wherever the search stops, the nodes' ceilings bound all that it has not seen.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from satnode.model.arrays import Floats, Ints, Mask
from satnode.model.concave import Concave, first_of_each, max_by, sum_by

# On real snapshots the search ends by itself within these limits. With hundreds of looks per location it
# would not, but there the root's ceiling is tight already.
MAX_DEPTH = 12
MAX_GROWTH = 3  # the work at all depths, as a multiple of that at the root
LEVEL_WORK = 1000  # numpy's overhead at each depth costs as much as this many items
SLACK = 1e-4  # a node is not split if it cannot beat its location's best by this share


class Surplus(NamedTuple):
    ceilings: Floats
    """By location: no choice of looks has a higher surplus."""
    rows: Ints
    """The best choice that was found."""
    work: int
    """In units of about half a microsecond."""


@dataclass(frozen=True)
class _Nodes:
    place: Ints
    paid: Floats
    node: Ints
    """From here on, by item. A node's items are adjacent, the lowest price per amount first."""
    row: Ints
    price: Floats

    def sum(self, values: Floats) -> Floats:
        return sum_by(self.node, values, len(self.place))

    def items(self, kept: Mask) -> _Nodes:
        return _Nodes(self.place, self.paid, self.node[kept], self.row[kept], self.price[kept])

    def prepay(self, items: Mask) -> _Nodes:
        return replace(self, paid=self.paid + self.sum(self.price * items), price=self.price * ~items)


class _Relaxed(NamedTuple):
    """Nodes solved as if part of a look could be bought."""

    ceiling: Floats
    whole: Mask
    """The items that are bought whole."""
    partial: Ints
    """The next item, in each node that has one."""
    margin: Floats
    """Deciding an item against the sign of this lowers the ceiling by its size."""


def best_surplus(concave: Concave, alone: Floats, prices: Floats) -> Surplus:
    """`alone` and `prices` are by pair: what it is worth by itself, and what it costs."""
    nodes = _roots(concave, np.flatnonzero(alone > prices), prices)
    best, unseen = _Best(concave, nodes, alone), np.zeros(len(nodes.place))
    work, max_work = 0, MAX_GROWTH * len(nodes.row) + MAX_DEPTH * LEVEL_WORK
    for depth in range(1, MAX_DEPTH + 1):
        work += len(nodes.row) + LEVEL_WORK
        nodes, simple_ceiling = _prune(concave, nodes)
        relaxed = _relax(concave, nodes)
        best.consider(nodes, _round(concave, nodes, relaxed))
        ceiling, to_beat = np.minimum(relaxed.ceiling, simple_ceiling), best.surplus[nodes.place]
        splits = np.zeros(len(ceiling), dtype=np.bool_)
        splits[nodes.node[relaxed.partial]] = depth < MAX_DEPTH and work < max_work
        splits &= ceiling > to_beat * (1 + SLACK)
        np.maximum.at(unseen, nodes.place[~splits], ceiling[~splits])
        if not splits.any():
            break
        nodes = _split(nodes, relaxed, splits, relaxed.ceiling - to_beat)
    return Surplus(np.maximum(unseen, best.surplus), best.rows, work)


def _roots(concave: Concave, rows: Ints, prices: Floats) -> _Nodes:
    places = len(concave.weights)
    rows = rows[np.argsort(prices[rows] / concave.amounts[rows], kind="stable")]
    narrow = concave.locations[rows].astype(np.min_scalar_type(places))  # which numpy sorts by radix
    rows = rows[np.argsort(narrow, kind="stable")]
    return _Nodes(np.arange(places), np.zeros(places), concave.locations[rows], rows, prices[rows])


def _prune(concave: Concave, nodes: _Nodes) -> tuple[_Nodes, Floats]:
    """Drop what does not pay on top of the free items. Gains only fall, so the rest sum to a ceiling."""
    amounts, free = concave.amounts[nodes.row], nodes.price == 0
    base = nodes.sum(amounts * free)
    profit = concave.gain(base[nodes.node], amounts, nodes.place[nodes.node]) - nodes.price
    pays = (profit > 0) & ~free
    return nodes.items(pays | free), concave.worth(base, nodes.place) + nodes.sum(profit * pays) - nodes.paid


def _relax(concave: Concave, nodes: _Nodes) -> _Relaxed:
    """Buy in order while the slope exceeds the price per amount. Any slope would give a true ceiling."""
    node, at = nodes.node, nodes.place[nodes.node]
    amounts, free = concave.amounts[nodes.row], nodes.price == 0
    rates = nodes.price / amounts
    # One running sum serves all nodes; in shares, so that large locations do not drown small ones.
    shares = amounts * ~free / concave.reach[at]
    sums = nodes.sum(shares)
    running = (np.cumsum(shares) - (np.cumsum(sums) - sums)[node]) * concave.reach[at]
    whole = free | (nodes.sum(amounts * free)[node] + running <= concave.demand(rates, at))
    rest = np.flatnonzero(~whole)
    partial = rest[first_of_each(node[rest])]
    slopes = concave.slope(nodes.sum(amounts * whole), nodes.place)
    slopes[node[partial]] = np.minimum(slopes[node[partial]], rates[partial])
    slopes = np.maximum(slopes, max_by(node, rates * whole, len(slopes)))
    margin = slopes[node] * amounts - nodes.price
    ceiling = concave.conjugate(slopes, nodes.place) + nodes.sum(np.maximum(margin, 0.0)) - nodes.paid
    return _Relaxed(ceiling, whole, partial, margin)


def _round(concave: Concave, nodes: _Nodes, relaxed: _Relaxed) -> Mask:
    """The whole items, and the partial one if all of it pays."""
    amounts, bought, item = concave.amounts[nodes.row], relaxed.whole.copy(), relaxed.partial
    node = nodes.node[item]
    gains = concave.gain(nodes.sum(amounts * bought)[node], amounts[item], nodes.place[node])
    bought[item] = gains > nodes.price[item]
    return bought


def _split(nodes: _Nodes, relaxed: _Relaxed, splits: Mask, room: Floats) -> _Nodes:
    """Decide the items whose margin exceeds their node's room, then rule the partial one out, and in."""
    partial = np.zeros(len(nodes.row), dtype=np.bool_)
    partial[relaxed.partial] = True
    kept = splits[nodes.node] & (relaxed.margin > -room[nodes.node])
    nodes = nodes.prepay((relaxed.margin > room[nodes.node]) & ~partial)
    without, within = (
        nodes.items(kept & ~partial),
        nodes.prepay(partial).items(kept | partial & splits[nodes.node]),
    )
    number = np.cumsum(splits) - 1
    return _Nodes(
        np.tile(nodes.place[splits], 2),
        np.append(without.paid[splits], within.paid[splits]),
        np.append(number[without.node], number[within.node] + splits.sum()),
        np.append(without.row, within.row),
        np.append(without.price, within.price),
    )


class _Best:
    """The best looks found so far for each location, beginning with its best single look."""

    def __init__(self, concave: Concave, roots: _Nodes, alone: Floats) -> None:
        self._concave = concave
        profits = alone[roots.row] - roots.price
        self.surplus = max_by(roots.node, profits, len(roots.place))
        rows = roots.row[profits == self.surplus[roots.node]]
        self.rows = rows[first_of_each(concave.locations[rows])]

    def consider(self, nodes: _Nodes, bought: Mask) -> None:
        concave, place = self._concave, nodes.place
        worth = concave.worth(nodes.sum(concave.amounts[nodes.row] * bought), place)
        surplus = worth - nodes.sum(nodes.price * bought) - nodes.paid
        better = surplus > self.surplus[place]
        np.maximum.at(self.surplus, place, surplus)
        winner = np.full(len(self.surplus), -1)
        np.maximum.at(
            winner, place, np.where(better & (surplus == self.surplus[place]), np.arange(len(place)), -1)
        )
        unbeaten = self.rows[winner[concave.locations[self.rows]] < 0]
        self.rows = np.append(unbeaten, nodes.row[bought & (winner[place[nodes.node]] == nodes.node)])
