"""Section 3.1 of the paper, step by step, with no messages and none of the product's protocol code."""

import csv
import io
from hashlib import blake2b
from math import sqrt


def draw(*key):
    return blake2b("\0".join(map(str, key)).encode(), digest_size=8).digest()


def distributed_greedy(values, seed, slot=0, totals=None):
    """`values[s][l]` is U_{s,l} for each l in range of s. Returns {satellite: location}."""
    totals = {} if totals is None else totals

    def rho(s, place):
        return sqrt(totals.get(place, 0.0) + values[s][place]) - sqrt(totals.get(place, 0.0))

    assignment, k = {}, 0  # (1)
    while len(assignment) < len(values):  # (2)
        k += 1
        chose = {}
        for s in values.keys() - assignment.keys():  # (3)
            best = max(rho(s, place) for place in values[s])
            argmax = [(draw("tie", seed, slot, k, at, s, slot), at) for at in values[s] if rho(s, at) == best]
            chose.setdefault(min(argmax)[1], []).append(s)
        for place, bidders in chose.items():
            _, winner = min((draw("draw", seed, slot, k, place, s, slot), s) for s in bidders)  # (4)
            assignment[winner] = place  # (5)
            totals[place] = totals.get(place, 0.0) + values[winner][place]
    return assignment


def plan_from_access(access_csv, seed):
    """The lines of `satnode access` that the algorithm picks in a single slot, as the text of plan.csv."""
    header, *lines = access_csv.splitlines(keepends=True)
    rows = list(csv.DictReader(io.StringIO(access_csv)))
    values = {}
    for row in rows:
        values.setdefault(row["satellite"], {})[row["location"]] = float(row["value"])
    assignment = distributed_greedy(values, seed)
    chosen = (
        line for line, row in zip(lines, rows, strict=True) if assignment[row["satellite"]] == row["location"]
    )
    return header + "".join(chosen)
