import numpy as np
import pytest

from satnode.errors import InputError
from satnode.geometry.earth import EQUATORIAL_RADIUS_KM
from satnode.geometry.orbits import positions_km
from satnode.geometry.walker import WALKER_EPOCH, walker


def test_planes_and_phases_are_spread_evenly():
    fleet = walker("56: 6/3/1", 800)
    assert [elements.number for elements in fleet] == [1, 2, 3, 4, 5, 6]
    assert {elements.inclination_deg for elements in fleet} == {56}
    assert [(elements.raan_deg, elements.mean_anomaly_deg) for elements in fleet] == [
        (0, 0), (0, 180), (120, 60), (120, 240), (240, 120), (240, 300),
    ]  # fmt: skip


@pytest.mark.parametrize("inclination_deg", [0, 97.6, 180])
@pytest.mark.parametrize("altitude_km", [100, 550, 20_200, 100_000])
def test_the_altitude_holds_a_year_later(inclination_deg, altitude_km):
    fleet = walker(f"{inclination_deg}:4/2/1", altitude_km)
    track_km = positions_km(fleet, WALKER_EPOCH, 365 * 86_400 + np.arange(50) * 600.0)
    assert np.linalg.norm(track_km, axis=0) == pytest.approx(EQUATORIAL_RADIUS_KM + altitude_km, rel=0.004)


@pytest.mark.parametrize(
    ("pattern", "cause"),
    [
        ("24/4/1", "expected inclination:total/planes/phasing"),
        ("181:24/4/1", "inclination must be"),
        ("53:0/1/0", "total must be"),
        ("53:999999999999/1/0", "total must be"),
        ("53:24/5/1", "do not divide evenly"),
        ("53:24/0/0", "do not divide evenly"),
        ("53:24/4/4", "phasing must be from 0 to 3"),
    ],
)
def test_a_bad_pattern_is_explained(pattern, cause):
    with pytest.raises(InputError, match=cause):
        walker(pattern, 550)
