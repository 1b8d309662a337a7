"""From the frame and the time scale of an ephemeris to TEME and UTC, by ERFA."""

import warnings

import numpy as np

from satnode.geometry.earth import DAY_S, sidereal_rad, turned
from satnode.inputs.text.safe_text import quoted
from satnode.inputs.text.spelling import name_key
from satnode.model.arrays import Floats

J2000_JD = 2_451_545.0

# By the names of CCSDS and STK. The J2000 frame is within a metre of the ICRF in low orbit.
_INERTIAL = ("eme2000", "j2000", "meme2000", "gcrf", "gcrs", "icrf", "icrf2", "icrf3", "inertial")
_EARTH_FIXED = ("itrf", "fixed", "efg", "tdr", "grc", "gtod", "ecef", "wgs84")
_TRUE_OF_DATE, _MEAN_OF_DATE, _TEME = ("tod", "trueofdate"), ("mod", "meanofdate"), ("teme", "temeofdate")
# Seconds ahead of TAI. TDB is within 2 ms of TT.
_AHEAD_OF_TAI_S = {"TAI": 0.0, "TT": 32.184, "TDT": 32.184, "TDB": 32.184, "GPS": -19.0}


def to_teme(frame: str, positions: Floats, time_s: Floats) -> Floats:
    """Precession and nutation are those of 1976 and 1980, by which TEME is defined."""
    import erfa

    key, days = name_key(frame), time_s / DAY_S
    if key in _TEME:
        return positions
    if key.startswith(_EARTH_FIXED):
        return turned(positions, -sidereal_rad(days))
    if key in _INERTIAL or key in _MEAN_OF_DATE:
        matrix = (erfa.pnm80 if key in _INERTIAL else erfa.nutm80)(J2000_JD, days)
        positions = erfa.rxp(matrix, positions.T).T
    elif key not in _TRUE_OF_DATE:
        raise ValueError(f"the frame {quoted(frame)} is not known; export it in EME2000, ICRF, TEME or ITRF")
    return turned(positions, erfa.eqeq94(J2000_JD, days))


def to_utc(scale: str, time_s: Floats) -> Floats:
    import erfa

    if scale.upper() in ("UTC", "UT1"):
        return time_s
    if scale.upper() not in _AHEAD_OF_TAI_S:
        raise ValueError(f"the time system {quoted(scale)} is not known; export it in UTC, TAI, TT or GPS")
    tai_s = time_s - _AHEAD_OF_TAI_S[scale.upper()]
    with warnings.catch_warnings(action="ignore"):  # that leap seconds of later years are unknown
        leap_s = erfa.dat(*erfa.jd2cal(J2000_JD, (tai_s - 37) / DAY_S))
    return np.asarray(tai_s - leap_s)
