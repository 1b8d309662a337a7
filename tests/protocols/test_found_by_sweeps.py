"""Situations with orders, areas and caps that a random sweep once found, each cut down to its cause."""

import satnode

EQUATOR = {"walker": "0:2/1/0", "start": "2026-03-01T00:00:00Z", "duration": "100m", "step": 60}


def test_the_collector_ends_although_a_broker_cannot_value_its_strips():
    area = [{"latitude": 0, "longitude": 20, "radius_km": 150}]
    plan = satnode.run(**EQUATOR, locations=area, swath_km=100, engine="sim")
    assert plan.looks and plan.utility > 0


def test_a_cap_keeps_a_finite_price_however_many_rounds_the_points_take():
    places = [{"latitude": 0, "longitude": east} for east in range(-180, 180, 20)]
    settings = EQUATOR | {"walker": "0:8/1/0", "duration": "5m", "utility": "once", "max_looks": 4}
    assert len(satnode.solve(**settings, locations=places, solver="schedule").looks) == 4
