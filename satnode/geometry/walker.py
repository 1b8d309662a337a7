"""Generated Walker delta constellations."""

import re
from datetime import UTC, datetime

from satnode.errors import InputError
from satnode.geometry.design import raan_deg, revolutions_per_day, sun_synchronous_deg
from satnode.geometry.earth import EQUATORIAL_RADIUS_KM
from satnode.geometry.elements import Elements

# Fixed, so that a pattern means the same orbits whenever it is run. An equinox lights both hemispheres alike.
WALKER_EPOCH = datetime(2026, 3, 20, 12, tzinfo=UTC)
MAX_SATELLITES = 200_000  # several times the catalogue of everything in orbit

_PATTERN = re.compile(r"(?:(\d{1,3}(?:\.\d*)?)(?:°|deg)?|(?i:sso)):(\d{1,12})/(\d{1,12})/(\d{1,12})")


def walker(
    pattern: str, altitude_km: float, ltan_h: float | None = None, start: datetime | None = None
) -> list[Elements]:
    """Circular orbits without drag, from `inclination:total/planes/phasing`. Numbers count from 1.

    With `ltan_h`, the first plane's ascending node has that local time at `start`.
    """
    inclination_deg, total, planes, phasing = _parse(pattern)
    mean_motion_rev_day = revolutions_per_day(EQUATORIAL_RADIUS_KM + altitude_km)
    epoch = start if start and ltan_h is not None else WALKER_EPOCH
    first_raan_deg = 0 if ltan_h is None else raan_deg(ltan_h, epoch)
    if inclination_deg is None:
        try:
            inclination_deg = sun_synchronous_deg(
                Elements(0, "", epoch, mean_motion_rev_day, 0, 0, 0, 0, 0, 0)
            )
        except ValueError as error:
            raise InputError(f"--walker {pattern!r}: {error}; lower --altitude") from None
    per_plane = total // planes
    return [
        Elements(
            number=plane * per_plane + place + 1,
            name=f"WALKER {plane + 1}-{place + 1}",
            epoch=epoch,
            mean_motion_rev_day=mean_motion_rev_day,
            eccentricity=0.0,
            inclination_deg=inclination_deg,
            raan_deg=(first_raan_deg + 360 * plane / planes) % 360,
            arg_perigee_deg=0.0,
            mean_anomaly_deg=360 * ((place * planes + plane * phasing) % total) / total,
            bstar=0.0,
        )
        for plane in range(planes)
        for place in range(per_plane)
    ]


def _parse(pattern: str) -> tuple[float | None, int, int, int]:
    def refusal(cause: str) -> InputError:
        return InputError(f"--walker {pattern!r}: {cause}")

    if not (match := _PATTERN.fullmatch("".join(pattern.split()))):
        raise refusal("expected inclination:total/planes/phasing, such as 53:24/4/1 or sso:6/1/0")
    inclination_deg, total, planes, phasing = (
        float(match[1] or 0),
        int(match[2]),
        int(match[3]),
        int(match[4]),
    )
    if inclination_deg > 180:
        raise refusal("the inclination must be from 0 to 180 degrees")
    if not 1 <= total <= MAX_SATELLITES:
        raise refusal(f"the total must be from 1 to {MAX_SATELLITES:,} satellites")
    if planes == 0 or total % planes:
        raise refusal(f"{total} satellites do not divide evenly into {planes} planes")
    if phasing >= planes:
        raise refusal(f"the phasing must be from 0 to {planes - 1}, one less than the planes")
    return inclination_deg if match[1] else None, total, planes, phasing
