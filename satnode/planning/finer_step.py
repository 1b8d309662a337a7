"""Would a finer step fit many more looks? The certificate cannot tell, as it knows only the chosen slots.

So we try it on a sample. A few short stretches of single satellites are planned twice by central greedy, once
with the run's slots and once with several times as many, and the looks are counted.

A look that takes no time could be repeated in every slot, however fine the step, and to warn of that would be
to warn always. So a repeat counts only where looks have a dwell and the utility goes on rewarding them.
Otherwise only the first look at each location counts.
"""

from __future__ import annotations

import math
from collections import Counter
from dataclasses import replace
from functools import cache, partial

import numpy as np

from location_broker.protocol.utility import Utility
from satnode.checking.flight import fly, in_wh
from satnode.checking.survey import survey
from satnode.model.arrays import Ints, Mask
from satnode.model.problem import Locations, Problem, Slots
from satnode.scenario.world import World
from satnode.solvers.greedy import global_greedy

FINER = 5  # times as many slots
MANY_MORE = 1.4  # times as many looks; the sample is too rough to tell a smaller gain from none
FEW_LOOKS = 3  # a gain of fewer is not worth a warning, whatever its share
STRETCH_S, STRETCH_SLOTS = 600.0, (12, 60)  # about one pass, but within these numbers of the run's slots
# These bound the cost, to a few tenths of a second for most runs.
STRETCHES = 8
MAX_STRETCH_PAIRS = 20_000  # on the run's slots; a stretch is shortened to about this
MAX_TRIAL_PAIRS = 3000  # on the finer slots; the locations are thinned out to about this
LOW_CHARGE = 0.1  # as a share of what the battery can give
REWARDING_REPEATS = ("sqrt", "log")


def finer_step_warnings(world: World, plan: Ints) -> list[str]:
    if not world.has_grid or world.scenario._is_a_benchmark or not len(plan):  # that prescribes its step
        return []
    if world.utility.by_parts or world.ordering.has_rules:  # the samples below know nothing of these
        return []
    pairs, step_s = world.problem().pairs, world.scenario.step
    count_repeats = pairs.dwell_s is not None and world.utility.name in REWARDING_REPEATS
    now = len(plan if count_repeats else np.unique(pairs.location[plan]))
    more = _further_looks(world, plan, count_repeats)
    if more < max(FEW_LOOKS, (MANY_MORE - 1) * now):
        return []
    gain = f"{1 + more / now:.1f} times as many {'looks' if count_repeats else 'locations'}"
    return [
        f"a finer step would fit many more looks: by a sample, --step {step_s / FINER:g}s gives about {gain}."
        f" The certified share compares this plan only with others on slots {step_s:g} s apart"
    ]


def _further_looks(world: World, plan: Ints, count_repeats: bool) -> float:
    """An estimate of how many more looks than the plan's would fit on the finer slots."""
    problem, length = world.problem(), _stretch_slots(world)
    looks = problem.pairs.take(plan)
    stretch_of = np.column_stack([looks.satellite, looks.slot // length])
    # Each sampled look stands for as many others, so a stretch's gain is shared among the looks in it.
    samples = np.random.default_rng(0).choice(len(plan), min(STRETCHES, len(plan)), replace=False)
    is_open = np.bincount(problem.pairs.location, minlength=len(world.locations)) > 0
    runs_short, more = cache(partial(_runs_short, world, plan)), 0.0
    for (satellite, stretch), times in Counter(map(tuple, stretch_of[samples].tolist())).items():
        if runs_short(satellite):
            continue
        is_inside = (stretch_of == (satellite, stretch)).all(axis=1)
        trial = _finer_problem(world, satellite, range(len(world.slots))[stretch * length :][:length])
        is_open[trial.pairs.location] = True
        is_wanted = np.ones(len(trial.pairs), np.bool_)
        if not count_repeats:
            trial = replace(trial, utility=Utility("once"))
            is_wanted = ~np.isin(trial.pairs.location, looks.location[~is_inside])
        is_wanted = _thinned(trial.pairs.location, is_wanted)
        fine = _count(trial, is_wanted, count_repeats)
        coarse = _count(trial, is_wanted & (trial.pairs.slot % FINER == 0), count_repeats)
        more += times * (fine - coarse) / max(coarse, int(is_inside.sum()))
    more *= len(plan) / len(samples)
    # Several stretches may have gained the same location, which the plan as a whole gains only once.
    is_open[looks.location] = False
    return more if count_repeats else min(more, float(is_open.sum()))


def _stretch_slots(world: World) -> int:
    problem = world.problem()
    affordable = MAX_STRETCH_PAIRS * (len(problem.bidder_start) - 1) // len(problem.pairs)
    return max(min(int(np.clip(STRETCH_S / world.scenario.step, *STRETCH_SLOTS)), affordable), 2)


def _runs_short(world: World, plan: Ints, satellite: int) -> bool:
    """Whether the plan uses up this satellite's storage or charge, of which a finer step brings no more."""
    own, pairs = world.settings_of(satellite), world.problem().pairs
    if not (own.storage or own.battery):
        return False
    its = pairs.take(plan[pairs.satellite[plan] == satellite])
    looks = survey(world, its.slot, its.satellite, its.location)
    flight, floor_wh = fly(world, looks), in_wh(own, own.min_charge)
    is_full = flight.stored_bytes + looks.size_bytes > (own.storage or math.inf)
    is_flat = flight.least_charge_wh < floor_wh + LOW_CHARGE * ((own.battery or 0.0) - floor_wh)
    return bool((is_full | is_flat).any())


def _finer_problem(world: World, satellite: int, span: range) -> Problem:
    """The problem of one satellite alone during these slots, with each of them divided."""
    step_s = world.scenario.step / FINER
    offset_s = world.slots.offset_s[span.start] + np.arange(len(span) * FINER) * step_s
    slots = Slots(world.slots.start, offset_s[offset_s < world.horizon_s])
    finer = replace(
        world,
        slots=slots,
        own_settings={satellite: world.settings_of(satellite).replace(step=step_s)},
        weight_changes={
            (location, max(slot - span.start, 0) * FINER): weight
            for (location, slot), weight in sorted(world.weight_changes.items())
            if slot < span.stop
        },
    )
    pairs = finer.pairs(satellite, 0, len(slots))
    return replace(
        world.problem(),
        satellites=(world.satellites[satellite],),
        satellite_names=(world.satellite_names[satellite],),
        slots=slots,
        pairs=replace(pairs, satellite=np.zeros_like(pairs.satellite)),
        crafts=(finer.craft(satellite),),
    )


def _thinned(location: Ints, is_wanted: Mask) -> Mask:
    every = max(math.ceil(is_wanted.sum() / MAX_TRIAL_PAIRS), 1)
    return is_wanted & np.isin(location, np.unique(location[is_wanted])[::every])


def _count(trial: Problem, among: Mask, count_repeats: bool) -> int:
    pairs = trial.pairs.take(among)
    # Greedy sets up every location that it is given, so it is given only those in range.
    rows, location = np.unique(pairs.location, return_inverse=True)
    ids, unused = tuple(trial.locations.ids[row] for row in rows.tolist()), np.full(len(rows), np.nan)
    in_range = Locations(ids, ids, unused, unused, trial.locations.weight[rows], unused, unused)
    plan = global_greedy(replace(trial, locations=in_range, pairs=replace(pairs, location=location)))
    return len(plan if count_repeats else np.unique(location[plan]))
