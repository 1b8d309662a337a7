"""What a scenario's inputs turned out to hold."""

from __future__ import annotations

from statistics import median
from typing import Any

import numpy as np

from satnode.inputs.text.safe_text import quoted
from satnode.scenario.world import World

# Laid over the inventory when locations were checked alone, beside a stand-in fleet.
NO_SATELLITES = {"satellites": 0, "element_age_days": None, "slots": 0, "first_slot": "", "last_slot": ""}


def inventory(world: World) -> dict[str, Any]:
    locations, slots = world.locations, world.slots
    ages = [(slots.start - epoch).total_seconds() / 86_400 for epoch in world.epochs] if slots.start else []
    return {
        "inputs": dict(world.inputs),
        "satellites": len(world.satellites),
        "element_age_days": {"min": min(ages), "median": median(ages), "max": max(ages)} if ages else None,
        "locations": len(locations),
        "locations_with_weight_0": int(np.sum(locations.weight == 0)),
        "weight": _span(locations.weight),
        "latitude": _span(locations.latitude_deg),
        "longitude": _span(locations.longitude_deg),
        "first_location": {"id": locations.ids[0], "name": locations.names[0]},
        "columns": {
            source: {name: role or None for name, role in roles.items()}
            for source, roles in world.columns.items()
        },
        **({} if world.contact_table is None else {"contacts": sum(map(len, world.contact_table))}),
        "slots": len(slots),
        "first_slot": slots.label(0),
        "last_slot": slots.label(len(slots) - 1),
        "utility": str(world.utility),
        "warnings": list(world.notes),
    }


def describe(found: dict[str, Any]) -> dict[str, str]:
    """The inventory as lines to print."""
    ages, first = found["element_age_days"], found["first_location"]
    spans = [
        f"{name} {span[0]:g} to {span[1]:g}"
        for name in ("latitude", "longitude", "weight")
        if (span := found[name])
    ]
    times = " to ".join(dict.fromkeys(filter(None, (found["first_slot"], found["last_slot"]))))
    lines = {
        "Read": ", ".join(found["inputs"]),
        "Satellites": found["satellites"] and f"{found['satellites']:,}",
        "Age": ages
        and "elements are {min:z.1f} to {max:z.1f} days old at the start, median {median:z.1f}".format(
            **ages
        ),
        "Locations": f"{found['locations']:,}, from {first['id']} {first['name']}".rstrip()
        + " on; "
        + ", ".join(spans),
        "Columns": "; ".join(map(_columns, found["columns"].values())),
        "Unwanted": found["locations_with_weight_0"]
        and f"{found['locations_with_weight_0']:,} locations have weight 0",
        "Contacts": "contacts" in found and f"{found['contacts']:,} within the horizon",
        "Slots": found["slots"] and f"{found['slots']:,}" + (f", {times}" if times else ""),
        "Utility": found["utility"],
        "Warnings": f"{len(found['warnings'])}, printed above" if found["warnings"] else "none",
    }
    return {name: line for name, line in lines.items() if line}


def _columns(roles: dict[str, str | None]) -> str:
    return ", ".join(
        f"{quoted(name)} {f'is the {role}' if role else 'is not used'}" for name, role in roles.items()
    )


def _span(values: np.ndarray[Any, np.dtype[np.float64]]) -> list[float] | None:
    return None if np.isnan(values).all() else [float(np.nanmin(values)), float(np.nanmax(values))]
