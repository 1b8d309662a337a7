"""Where satellites are: by SGP4, with the checks that it leaves to its caller, or by an ephemeris."""

import math
from collections.abc import Sequence
from datetime import UTC, datetime
from itertools import compress

import numpy as np
from numpy.typing import NDArray
from sgp4.api import WGS72, Satrec

from satnode.geometry.earth import DAY_S, GM_KM3_S2, J2000, days_since_j2000, dot, to_earth_fixed
from satnode.geometry.elements import Elements, Ephemeris, History
from satnode.geometry.ephemeris import teme_km
from satnode.model.arrays import Floats, Ints

_SGP4_DAY_ZERO = datetime(1949, 12, 31, tzinfo=UTC)

# Past re-entry SGP4's drag series shrinks the orbit through zero and then grows it without end, all with no
# error. So a radius may exceed the elements' own apogee only by what real perturbations could explain.
MAX_RADIUS_OVER_APOGEE = 1.05
# On its way out the orbit passes through sizes that look right. It has by then been underground for more
# than half of its age, so one of these doubling ages, on either side of the epoch, gives it away.
_CHECK_AGES_DAYS = np.array([sign * 2.0**power for sign in (-1, 1) for power in range(-4, 17)])


def mean_motion_rad_s(elements: Elements) -> float:
    return elements.mean_motion_rev_day * math.tau / DAY_S


def semi_major_axis_km(elements: Elements) -> float:
    return math.cbrt(GM_KM3_S2 / mean_motion_rad_s(elements) ** 2)


def positions_km(fleet: Sequence[Elements], start: datetime, offset_s: Floats) -> Floats:
    """Earth-fixed positions of shape (3, satellites, times); NaN where unknown or not to be believed."""
    is_plain = [type(elements) is Elements for elements in fleet]
    if all(is_plain):
        return _by_sgp4(fleet, start, offset_s)
    positions = np.empty((3, len(fleet), len(offset_s)))
    positions[:, is_plain] = _by_sgp4(list(compress(fleet, is_plain)), start, offset_s)
    for row, orbit in enumerate(fleet):
        if isinstance(orbit, Ephemeris):
            teme = teme_km(orbit, (start - J2000).total_seconds() + offset_s)
            positions[:, row] = to_earth_fixed(teme, days_since_j2000(start, offset_s))
        elif isinstance(orbit, History):
            nearest = nearest_sets(orbit.sets, start, offset_s)
            for at in np.unique(nearest).tolist():
                positions[:, row, nearest == at] = _by_sgp4([orbit.sets[at]], start, offset_s[nearest == at])[
                    :, 0
                ]
    return positions


def nearest_sets(sets: Sequence[Elements], start: datetime, offset_s: Floats) -> Ints:
    """For each time, the place of the nearest among sets in order of epoch. Half way, it is the later."""
    epoch_s = np.array([(elements.epoch - start).total_seconds() for elements in sets])
    return np.searchsorted((epoch_s[1:] + epoch_s[:-1]) / 2, offset_s, side="right")


def _by_sgp4(fleet: Sequence[Elements], start: datetime, offset_s: Floats) -> Floats:
    start_age_s = np.array([(start - elements.epoch).total_seconds() for elements in fleet])
    age_days = (start_age_s[:, None] + offset_s) / DAY_S
    checks = _CHECK_AGES_DAYS
    checks = checks[(age_days.min(initial=0) <= checks) & (checks <= age_days.max(initial=0))]
    teme, sound = _propagate(fleet, np.hstack([age_days, np.tile(checks, (len(fleet), 1))]))

    times = len(offset_s)
    failed = np.where(sound[:, times:], np.nan, checks)
    born = np.max(failed, axis=1, where=failed < 0, initial=-np.inf, keepdims=True)
    decayed = np.min(failed, axis=1, where=failed > 0, initial=np.inf, keepdims=True)
    believed = sound[:, :times] & (born < age_days) & (age_days < decayed)
    return to_earth_fixed(np.where(believed, teme[:, :, :times], np.nan), days_since_j2000(start, offset_s))


def _propagate(fleet: Sequence[Elements], age_days: Floats) -> tuple[Floats, NDArray[np.bool_]]:
    """TEME positions at each satellite's own row of ages, and whether each is sound in itself."""
    errors = np.empty(age_days.shape, np.uint8)
    teme = np.empty((*age_days.shape, 3))
    for row, elements in enumerate(fleet):
        model = satrec_of(elements)
        whole_days = np.full(age_days.shape[1], model.jdsatepoch)
        errors[row], teme[row], _ = model.sgp4_array(whole_days, model.jdsatepochF + age_days[row])
    teme = np.moveaxis(teme, 2, 0)
    apogee_km = np.array([semi_major_axis_km(elements) * (1 + elements.eccentricity) for elements in fleet])
    with np.errstate(over="ignore"):
        radius_km = np.sqrt(dot(teme, teme))
    return teme, (errors == 0) & (radius_km <= MAX_RADIUS_OVER_APOGEE * apogee_km[:, None])


def satrec_of(elements: Elements) -> Satrec:
    model = Satrec()
    model.sgp4init(
        WGS72,  # the constants with which element sets are fitted
        "i",
        0,  # the catalogue number plays no part, and sgp4 refuses large ones
        (elements.epoch - _SGP4_DAY_ZERO).total_seconds() / DAY_S,
        elements.bstar,
        0.0,  # nor do the two derivatives of the mean motion
        0.0,
        elements.eccentricity,
        math.radians(elements.arg_perigee_deg),
        math.radians(elements.inclination_deg),
        math.radians(elements.mean_anomaly_deg),
        mean_motion_rad_s(elements) * 60,
        math.radians(elements.raan_deg),
    )
    return model
