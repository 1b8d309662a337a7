"""One satellite's mean orbital elements, whichever format they came from."""

from dataclasses import dataclass
from datetime import datetime


@dataclass(frozen=True, slots=True)
class Elements:
    """An SGP4 element set.

    `number` is the catalogue number, which identifies the satellite. `epoch` carries its
    time zone. `bstar` is the drag term, per Earth radius.
    """

    number: int
    name: str
    epoch: datetime
    mean_motion_rev_day: float
    eccentricity: float
    inclination_deg: float
    raan_deg: float
    arg_perigee_deg: float
    mean_anomaly_deg: float
    bstar: float
