"""Carrying on from an earlier run: reading its handover, and matching that with today's fleet and orders."""

from __future__ import annotations

import math
from collections import Counter
from datetime import UTC, datetime
from pathlib import Path

import msgspec
from msgspec.structs import replace

from satnode.errors import InputError
from satnode.inputs.plans import read_entries
from satnode.inputs.sources.files import read_bytes
from satnode.inputs.text.safe_text import printable, quoted
from satnode.model.problem import Locations
from satnode.scenario.settings import Scenario
from satnode.scenario.world.handover import FORMAT, HANDOVER_FILE, Handover, Place
from satnode.words import counted, iso_time, listing

SAME_TIME_S = 1e-3
SAME_PLACE_DECIMALS = 4


class _Versioned(msgspec.Struct):
    format: int


def read_handover(scenario: Scenario, notes: list[str]) -> Handover | None:
    """Without the images of --failed. A start that is given must be where the earlier run ends."""
    if scenario.after is None:
        if scenario.failed:
            raise InputError("--failed lists looks of an earlier run; name that run with --after")
        return None
    handover = _decoded(Path(scenario.after))
    if scenario.start and abs(scenario.start.timestamp() - handover.end) > SAME_TIME_S:
        raise InputError(
            f"--after: that run ends at {iso_time(end_of(handover))}, and this one starts at"
            f" {iso_time(scenario.start)}; give that end as --start, or leave --start out"
        )
    if scenario.failed:
        _drop_failed(handover, scenario.failed, notes)
    return handover


def end_of(handover: Handover) -> datetime:
    return datetime.fromtimestamp(round(handover.end, 6), UTC)


def _decoded(folder: Path) -> Handover:
    file, shown = folder / HANDOVER_FILE, printable(str(folder))
    try:
        content = read_bytes(str(file))
    except InputError:
        if not (folder / "summary.json").is_file():
            raise InputError(f"--after: {shown} is not the folder of a finished run") from None
        raise InputError(
            f"--after: {shown} has no {HANDOVER_FILE}. A run of an earlier release gets one from"
            f" `satnode score {shown}/plan.csv --out NEW`; a run without times cannot be carried on"
        ) from None
    try:
        if msgspec.json.decode(content, type=_Versioned).format != FORMAT:
            raise InputError(
                f"{printable(str(file))}: not of format {FORMAT}; a later one needs a later satnode"
            )
        return msgspec.json.decode(content, type=Handover)
    except (msgspec.DecodeError, UnicodeError) as error:
        raise InputError(printable(f"{file}: {error}; restore the file, or make that run again")) from None


def _drop_failed(handover: Handover, source: str, notes: list[str]) -> None:
    for entry in read_entries(source, True, notes):
        place, time = handover.locations.get(entry.location), entry.time.timestamp() if entry.time else 0.0
        images = [
            image
            for image in (place.taken if place else ())
            if image.satellite == entry.satellite
            and any(abs(one - time) < SAME_TIME_S for one in image.times)
        ]
        if not images:
            raise InputError(
                printable(
                    f"{source}, {entry.row}: the run in --after has no look of satellite"
                    f" {quoted(entry.satellite)} at location {quoted(entry.location)} then;"
                    " copy the rows from its plan.csv"
                )
            )
        for image in images:
            image.met, image.cells = None, b""


def fitted(handover: Handover, satellites: tuple[str, ...], today: Locations, notes: list[str]) -> Handover:
    """With today's ids, and without the locations that are gone."""
    if strangers := sorted(set(satellites) ^ handover.satellites.keys()):
        raise InputError(
            f"--after: that run has another fleet, since only one of the two has {listing(strangers, 3)};"
            " give the same satellites"
        )
    # Ids are often row numbers, which change when a row is removed. So the place must agree too.
    keys = {
        old: (place.name, *_rounded(place.latitude, place.longitude))
        for old, place in handover.locations.items()
    }
    counts = Counter(keys.values())
    by_place = {key: old for old, key in keys.items() if counts[key] == 1}
    here = zip(today.latitude_deg.tolist(), today.longitude_deg.tolist(), strict=True)
    new = {one: (name, *_rounded(*at)) for one, name, at in zip(today.ids, today.names, here, strict=True)}
    olds = {one: one for one, key in new.items() if one in keys and keys[one][1:] == key[1:]}
    for one, key in new.items():
        if one not in olds and one in keys and key in by_place and by_place[key] not in olds:
            olds[one] = by_place.pop(key)
    places: dict[str, Place] = {one: handover.locations[old] for one, old in olds.items()}
    met = sum(any(image.met is not None for image in place.taken) for place in places.values())
    if len(places) < len(today):  # the others are new, or were not recognised
        notes.append(
            f"--after: {counted(len(places), 'location')} of {len(today):,} were in that run too, and"
            f" {met:,} of those have parts that are met already"
        )
    return replace(handover, locations=places)


def _rounded(*angles: float | None) -> tuple[float | None, ...]:
    return tuple(
        None if one is None or math.isnan(one) else round(one, SAME_PLACE_DECIMALS) for one in angles
    )
