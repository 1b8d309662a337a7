"""Amounts with a unit: 20GB, 800 Mbit/s, 1.3kWh, 420W."""

import re
from collections.abc import Mapping
from typing import NamedTuple

from satnode.inputs.text.safe_text import quoted
from satnode.inputs.text.spelling import parse_number, plain_signs

_DECIMAL = {"": 1.0, "k": 1e3, "K": 1e3, "M": 1e6, "G": 1e9, "T": 1e12, "P": 1e15}
_PREFIXES = _DECIMAL | {f"{letter}i": 1024.0**power for power, letter in enumerate("KMGTP", 1)}


class Quantity(NamedTuple):
    name: str
    example: str
    units: Mapping[str, float]
    """Each in the unit that the code uses. Case matters, for a byte is not a bit."""


def _prefixed(prefixes: Mapping[str, float], units: Mapping[str, float]) -> dict[str, float]:
    return {prefix + unit: big * one for prefix, big in prefixes.items() for unit, one in units.items()}


BYTES = Quantity("a size", "20GB", _prefixed(_PREFIXES, {"B": 1, "byte": 1, "bytes": 1, "bit": 1 / 8}))
BITS_PER_S = Quantity(
    "a data rate", "800Mbit/s", _prefixed(_PREFIXES, {"bit/s": 1, "b/s": 1, "bps": 1, "B/s": 8, "Bps": 8})
)
WATT_HOURS = Quantity("an energy", "1300Wh", _prefixed(_DECIMAL, {"Wh": 1, "wh": 1, "WH": 1, "J": 1 / 3600}))
WATTS = Quantity("a power", "420W", _prefixed(_DECIMAL | {"m": 1e-3}, {"W": 1, "w": 1}))


def parse_amount(text: str, quantity: Quantity) -> float:
    found = re.fullmatch(r"(.*[\d.]) *([A-Za-z/ ]*)", plain_signs(text).strip())
    unit = found[2].replace(" ", "") if found else ""
    if not found or unit not in quantity.units:
        cause = f"{quoted(unit)} is not a unit of that" if unit else "it has no unit"
        raise ValueError(f"expected {quantity.name} such as {quantity.example}, not {quoted(text)}: {cause}")
    return parse_number(found[1]) * quantity.units[unit]
