"""What a location's looks are worth together.

A `Utility` is a family; `Utility.at` gives one location's `Curve`. A curve folds looks into a *total*, the
least that must be remembered of them, and the total is what channels tell satellites.
"""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import reduce
from typing import Annotated, Any, ClassVar, Protocol

import msgspec

from location_broker.protocol.machine import RefusedError
from location_broker.protocol.plugins import load_object

REFERENCE_VALUE = 1e-6  # of a look from 1,000 km at a location of weight 1
MAX_LOOKS_SHOWN = 4  # in a message


ANY_SKY = -1  # in place of an hour, for a look that no cloud can spoil


class Swept(msgspec.Struct, frozen=True, array_like=True, gc=False):
    """A strip over an area. Its sets of cells are packed as runs of their numbers."""

    duration_s: Annotated[float, msgspec.Meta(gt=0, le=1e9)]
    roll_deg: Annotated[float, msgspec.Meta(ge=-90, le=90)]
    cells: bytes
    spoiled: bytes = b""
    """Once its outcome is known, the cells that were under cloud."""


class Fill(msgspec.Struct, frozen=True, array_like=True, gc=False):
    """What a look does for its location, where its value alone does not say that."""

    period: Annotated[int, msgspec.Meta(ge=0, le=2**31)] = 0
    chance: Annotated[float, msgspec.Meta(ge=0, le=1)] = 1.0
    """That it gives an image which counts. It is 0 for the first look of a stereo pair."""
    sky: Annotated[int, msgspec.Meta(ge=ANY_SKY, le=2**31)] = ANY_SKY
    """Its hour of Unix time. A location's looks in one hour are all clear, or all spoiled."""
    is_known: bool = False
    """Whether it has been flown, so that `chance` is its outcome."""
    strip: Swept | None = None


PLAIN = Fill()


class Look(msgspec.Struct, frozen=True, array_like=True, gc=False):
    """One observation of a location."""

    satellite: str
    slot: int
    value: float
    fill: Fill | None = None


class SetFunction(Protocol):
    """Your own utility: zero for no looks, nondecreasing and submodular."""

    def __call__(self, location: str, looks: Sequence[Look], /) -> float: ...


class UtilityError(RefusedError):
    """A user's set function raised, or gave no finite number."""


def show_looks(looks: Sequence[Look]) -> str:
    shown = [f"Look({look.satellite!r}, {look.slot}, {look.value:.6g})" for look in looks[-MAX_LOOKS_SHOWN:]]
    if len(looks) > MAX_LOOKS_SHOWN:
        return f"{len(looks):,} looks [..., {', '.join(shown)}]"
    return f"[{', '.join(shown)}]" if looks else "no looks"


Total = Any  # a float, or a tuple of looks for a set function


class Curve(ABC):
    """One location's utility function."""

    empty: ClassVar[Total] = 0.0

    @abstractmethod
    def add(self, total: Total, look: Look) -> Total: ...

    @abstractmethod
    def worth(self, total: Total) -> float: ...

    def total(self, looks: Iterable[Look]) -> Total:
        return reduce(self.add, looks, self.empty)

    def gain(self, total: Total, look: Look) -> float:
        return self.worth(self.add(total, look)) - self.worth(total)


class Summed(Curve):
    """A concave function of a sum, to which each look adds its `amount`."""

    def amount(self, value: float) -> float:
        return value

    def add(self, total: float, look: Look) -> float:
        return total + self.amount(look.value)

    @abstractmethod
    def slope(self, total: float) -> float:
        """The derivative of `worth`, from the right."""


class Sqrt(Summed):
    """Equation 10 of the paper."""

    worth = staticmethod(math.sqrt)  # type: ignore[assignment]

    def gain(self, total: float, look: Look) -> float:
        return math.sqrt(total + look.value) - math.sqrt(total)

    def slope(self, total: float) -> float:
        return 0.5 / math.sqrt(total) if total else math.inf


@dataclass(frozen=True)
class _Scaled(Summed):
    """Counts in reference looks, so that a curve bends at the same place whatever the weight."""

    weight: float
    scale: float

    def amount(self, value: float) -> float:
        return value / (self.weight * self.scale)


class Log(_Scaled):
    """Each further look adds less: the worth is the weight times ln(1 + total)."""

    def worth(self, total: float) -> float:
        return self.weight * math.log1p(total)

    def slope(self, total: float) -> float:
        return self.weight / (1 + total)


@dataclass(frozen=True)
class Cap(_Scaled):
    """Looks count in full until the total reaches `enough`, and add nothing after that."""

    enough: float

    def worth(self, total: float) -> float:
        return self.weight * min(total, self.enough)

    def slope(self, total: float) -> float:
        return self.weight if total < self.enough else 0.0


@dataclass(frozen=True)
class Detect(_Scaled):
    """1 − Π(1 − p), kept as the sum of −ln(1 − p)."""

    chance: float

    def amount(self, value: float) -> float:
        return -math.log1p(-self.chance * min(1.0, super().amount(value)))

    def worth(self, total: float) -> float:
        return -self.weight * math.expm1(-total)

    def slope(self, total: float) -> float:
        return self.weight * math.exp(-total)


class Max(Curve):
    """Only the best look counts."""

    def add(self, total: float, look: Look) -> float:
        return max(total, look.value)

    def worth(self, total: float) -> float:
        return total


class Orders(Max):
    """Only the best clear image counts. A look's value is the weight times its quality."""


@dataclass(frozen=True)
class Once(Orders):
    """Every clear image is as good as the best."""

    weight: float

    def add(self, total: float, look: Look) -> float:
        return self.weight


@dataclass(frozen=True)
class Custom(Curve):
    """A user's own set function. Its total is the looks themselves."""

    location: str
    function: SetFunction
    name: str
    empty: ClassVar[Total] = ()

    def add(self, total: tuple[Look, ...], look: Look) -> tuple[Look, ...]:
        return (*total, look)

    def worth(self, total: tuple[Look, ...]) -> float:
        try:
            worth = float(self.function(self.location, total))
        except Exception as error:  # the user's function may raise anything
            raise self._error(f"fails on {show_looks(total)}: {type(error).__name__}: {error}") from error
        if not math.isfinite(worth):
            raise self._error(f"gives {worth} for {show_looks(total)}; it must be finite")
        return worth

    def _error(self, fault: str) -> UtilityError:
        return UtilityError(f"utility {self.name}, at location {self.location!r}, {fault}")


@dataclass(frozen=True)
class Parted(Curve):
    """A curve that applies to each period of a location, and allows for the chance that a look is spoiled.

    Its total is the looks themselves. A strip adds nothing here, since it takes the area's cells to value it.
    """

    curve: Curve
    empty: ClassVar[Total] = ()

    def add(self, total: tuple[Look, ...], look: Look) -> tuple[Look, ...]:
        return (*total, look)

    def worth(self, total: tuple[Look, ...]) -> float:
        periods: dict[int, list[tuple[Look, Fill]]] = {}
        for look in total:
            if (fill := look.fill or PLAIN).chance and not fill.strip:
                periods.setdefault(fill.period, []).append((look, fill))
        return math.fsum(map(self._worth_of_one, periods.values()))

    def _worth_of_one(self, looks: list[tuple[Look, Fill]]) -> float:
        curve = self.curve
        if not isinstance(curve, Orders):
            expected = (Look(look.satellite, look.slot, look.value * fill.chance) for look, fill in looks)
            return curve.worth(curve.total(expected))
        worth, none_better, skies = 0.0, 1.0, set()
        for look, fill in sorted(looks, key=lambda one: -one[0].value):
            if fill.sky not in skies:  # or else it is clear only when a better one is
                skies.add(fill.sky)
                worth += none_better * fill.chance * curve.add(0.0, look)
                none_better *= 1 - fill.chance
        return worth


def of_one_part(curve: Curve) -> Curve:
    return curve.curve if isinstance(curve, Parted) else curve


_SQRT, _MAX, _ORDERS = Sqrt(), Max(), Orders()
_FAMILIES: dict[str, tuple[Callable[..., Curve], dict[str, float]]] = {
    "sqrt": (lambda weight: _SQRT, {}),
    "log": (Log, {"scale": REFERENCE_VALUE}),
    "max": (lambda weight: _MAX, {}),
    "cap": (Cap, {"scale": REFERENCE_VALUE, "enough": 2.0}),
    "detect": (Detect, {"scale": REFERENCE_VALUE, "chance": 0.5}),
    "once": (Once, {}),
    "orders": (lambda weight: _ORDERS, {}),
}
FAMILIES = tuple(_FAMILIES)


@dataclass(frozen=True)
class Utility:
    """A built-in family with its parameters, or a user's set function."""

    name: str = "sqrt"
    parameters: Mapping[str, float] = field(default_factory=dict)
    function: SetFunction | None = None
    by_parts: bool = False
    """Whether looks say by their `Fill` what they do."""

    def at(self, location: str, weight: float) -> Curve:
        curve = self._of_one_part(location, weight)
        return Parted(curve) if self.by_parts else curve

    def _of_one_part(self, location: str, weight: float) -> Curve:
        if self.function is not None:
            return Custom(location, self.function, self.name)
        # A location that starts at weight 0 has looks only once it is reweighted; it then counts as 1.
        return _FAMILIES[self.name][0](weight or 1.0, **self.parameters)

    def __str__(self) -> str:
        return ",".join([self.name, *(f"{key}={value!r}" for key, value in self.parameters.items())])


def names_code(text: str) -> bool:
    return ":" in text


def parse_utility(text: str, scale: float = REFERENCE_VALUE) -> Utility:
    """Read `cap`, `cap,enough=3` or `module:object`. The last imports code, so it is never a peer's."""
    if names_code(text):
        return Utility(text, function=load_object(text))
    name, *settings = (part.strip() for part in text.split(","))
    if name not in _FAMILIES:
        raise ValueError(f"unknown utility {name!r}; use {', '.join(FAMILIES)} or module:object")
    parameters = dict(_FAMILIES[name][1])
    if "scale" in parameters:
        parameters["scale"] = scale
    for setting in settings:
        key, _, number = (part.strip() for part in setting.partition("="))
        if key not in parameters:
            raise ValueError(
                f"utility {name} has no parameter {key!r}; it has {', '.join(parameters) or 'none'}"
            )
        parameters[key] = _parameter(key, number)
    return Utility(name, parameters)


def _parameter(key: str, text: str) -> float:
    limit = 1.0 if key == "chance" else math.inf
    try:
        number = float(text)
    except ValueError:
        number = math.nan
    if not 0 < number < limit:
        raise ValueError(f"utility parameter {key} must be a number above 0 and below {limit}, not {text!r}")
    return number
