"""The words on a plot. Its reader may never have seen satnode's flags or the user's modules."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Sequence
from pathlib import PurePath

from satnode.scenario.settings import SETTINGS
from satnode.studies.comparing.variants import Level

_TITLES = {
    "loss": "Share of messages lost",
    "duplicate": "Share of messages duplicated",
    "burst": "Messages lost in a row",
    "delay": "One-way delay",
    "crosslink_km": "Crosslink range",
    "cell_km": "Cell width",
    "swath_km": "Swath",
    "walker": "Walker constellation",
    "ltan": "Local time of the ascending node",
    "every": "Period of the orders",
    "settle": "Settling time",
    "duty": "Imaging time per orbit",
    "max_off_nadir": "Max off-nadir angle",
    "min_off_nadir": "Min off-nadir angle",
    "look_ahead": "Look-ahead",
    "half_life": "Half-life",
}
"""For the settings whose names do not say enough."""
_UNITS = {"DEG": "°", "DEG/S": "°/s", "DEG/S2": "°/s²", "KM": "km", "BIT/S": "bit/s", "Gbit/s": "bit/s"}
_UNITS |= {"Mbit/s": "bit/s", "GB": "bytes", "Wh": "Wh", "W": "W", "ms": "s", "s": "s", "m": "s", "h": "s"}
"""The unit of a bare number, by how the flag's help writes its value, such as DEG or 200ms."""


def setting_title(name: str, levels: Sequence[Level]) -> str:
    """It has the unit unless each value was written with its own. A bare 0 needs none."""
    title = _TITLES.get(name, name.replace("_", " ").capitalize())
    unit = _UNITS.get(SETTINGS[name].metavar.lstrip("0123456789"))
    is_needed = any(level.number and level.label[-1].isdigit() for level in levels)
    return f"{title} ({unit})" if unit and is_needed else title


def level_label(name: str, level: Level) -> str:
    """A file goes by its name alone."""
    label = PurePath(level.label).name if SETTINGS[name].metavar in ("FILE", "FOLDER") else level.label
    return label if len(label) <= 36 else f"...{label[-33:]}"


def without_modules(labels: Sequence[str]) -> list[str]:
    """Each module:Class as its class alone, unless two labels would then be the same."""
    short = [re.sub(r"\S+:(?:\S+\.)?([^\s@]+)\S*", r"\1", label) for label in labels]
    counts = Counter(short)
    return [one if counts[one] == 1 else label for one, label in zip(short, labels, strict=True)]
