from datetime import UTC, datetime

import numpy as np
import pytest

from tests.inputs.samples import refusal, rows

PLAIN = "satellite,location,value\n10,b10,0.5\n9,b10,1.25\n9,b2,2\n"
ACCESS = """time,satellite,satellite_name,location,location_name,latitude,longitude,\
range_km,elevation_deg,off_nadir_deg,value
2027-03-14T06:01:30Z,7,KESTREL,'=x,'@home,-3.5,20,900.5,30,50,2e-06
2027-03-14T06:00:00Z,7,KESTREL,4,Suva,-18,178,700,45,40,1e-06
"""


def triples(table):
    pairs = table.pairs
    named = zip(pairs.satellite, pairs.location, pairs.value.tolist(), strict=True)
    return [
        (table.satellites[satellite], table.locations.ids[location], value)
        for satellite, location, value in named
    ]


@pytest.mark.parametrize(
    "text",
    [
        PLAIN,
        ("Pairs\n\n" + PLAIN.replace(",", " ; ").replace(".", ",").replace("value", "VALUE")).encode(
            "utf-16"
        ),
        PLAIN.replace("satellite,location", "Sat ID,Target"),
        PLAIN.replace("\n", ",,\n").replace("value,,", "value,time,range_km"),
        PLAIN.replace("9,b2", "9.0,b2"),
        PLAIN + "9,b2,2.0\nTotal,,\n",
    ],
)
def test_pairs_come_in_natural_order_with_one_slot(pairs, text):
    table = pairs(text)
    assert triples(table) == [("9", "b2", 2), ("9", "b10", 1.25), ("10", "b10", 0.5)]
    assert (table.slots.start, len(table.slots), table.satellite_names) == (None, 1, ("", ""))
    assert np.isnan(table.locations.latitude_deg).all() and np.isnan(table.pairs.range_km).all()


def test_everything_that_access_prints_is_kept(pairs, notes):
    table = pairs(ACCESS)
    assert rows(table.locations) == [("4", "Suva", -18, 178, 1), ("=x", "@home", -3.5, 20, 1)]
    assert (table.slots.start, table.slots.offset_s.tolist()) == (
        datetime(2027, 3, 14, 6, tzinfo=UTC),
        [0, 90],
    )
    assert (table.satellite_names, table.pairs.slot.tolist()) == (("KESTREL",), [0, 1])
    assert (table.pairs.range_km.tolist(), table.pairs.off_nadir_deg.tolist()) == ([700, 900.5], [40, 50])
    assert notes == []


def test_two_spellings_of_a_time_are_one_slot(pairs):
    assert (
        len(
            pairs("time,satellite,location,value\n2027-03-14 06:00,1,1,1\n2027-03-14T07:00+01:00,2,1,1").slots
        )
        == 1
    )


def test_a_worthless_pair_is_left_out_but_its_satellite_counts(pairs, notes):
    table = pairs(PLAIN + "11,b2,0\n")
    assert (len(table.pairs), table.satellites) == (3, ("9", "10", "11"))
    assert notes == ["input: 1 row skipped: value 0 (line 5)"]


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (PLAIN + "9,b2,3", "line 5: the same pair as line 4 with another value"),
        (PLAIN + "9,b3,-1", "line 5: a value must be from 0"),
        (PLAIN + "9,b3,nan", "line 5: a value must be from 0"),
        (PLAIN + "9,b3,", "line 5: a value must be from 0"),
        (PLAIN + "9,b3,big", "line 5: in 'value', 'big' is not a number"),
        (PLAIN + ",b3,1", "line 5: a satellite needs an id"),
        (PLAIN.replace("value", "worth"), "no column for value"),
        ("satellite,location,value\n", "has no pairs"),
        (ACCESS.replace("2027-03-14T06:00:00Z", ""), "line 3: no time"),
        (ACCESS.replace("-18,178", "178,-18"), "line 3: the latitude or longitude is out of range"),
    ],
)
def test_an_ambiguous_file_is_refused(pairs, text, cause):
    assert cause in refusal(pairs, text)
