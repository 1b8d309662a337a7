import math
import time
from datetime import UTC, date, datetime, timedelta, timezone
from datetime import time as clock_time
from pathlib import Path

import numpy as np
import pytest

from satnode.inputs.text.spelling import nearest_hint
from satnode.scenario.settings import values as v

NOON = datetime(2027, 3, 14, 12, tzinfo=UTC)
ANY_NUMBER = v.number(-1e9, 1e9)

SPELLINGS = {
    (v.time, NOON): [
        *("2027-03-14T12:00:00Z", "2027-03-14 12:00", "2027-03-14t12:00z", "20270314T120000Z"),
        *("2027-03-14T14:30+02:30", "2027-03-14 07:00 UTC-5", "2027-03-14 12:00:00 UTC", "2027-073T12:00:00"),
        *("2027/3/14 12:00", "14.03.2027 12:00", "14/03/2027 12:00", "3/14/2027 12:00 PM", "2027-03-14 12"),
        *("14 Mar 2027 12:00:00.000", "March 14, 2027 12:00", "Sun, 14 Mar 2027 12:00:00 GMT"),
        *(str(int(NOON.timestamp())), str(int(NOON.timestamp() * 1000))),
        NOON.replace(tzinfo=None),
        NOON.astimezone(timezone(timedelta(hours=9))),
    ],
    (v.time, NOON.replace(hour=0)): [
        "2027-03-14",
        date(2027, 3, 14),
        "2027-03-13T24:00",
        "2027-03-13T23:59:60Z",
    ],
    (v.duration, 5400): [
        *("5400", "5400s", "90m", "90 min", "90 Minutes", "1.5h", "1,5 h", "1h30m", "1 hour and 30 minutes"),
        *("PT1H30M", "01:30:00", "5.4e3", 5400, timedelta(minutes=90), clock_time(1, 30)),
    ],
    (v.duration, 0.2): ["200ms", "200 ms", ".2", "200000us"],
    (v.duration, 0): ["0", "0s", 0],
    (v.positive_duration, 90_000): ["1d1h", "P1DT1H", "25 hrs"],
    (v.positive_duration, 3960): ["1.1h"],
    (v.probability, 0.2): ["0.2", "20%", "20 %", "0,2", 0.2],
    (ANY_NUMBER, -1234.5): [
        "-1234.5",
        "−1234,5",
        "-1,234.5",
        "-1.234,5",
        "-1 234,5",
        "-1'234.5",
        "-1.2345E3",
    ],
    (ANY_NUMBER, 1234567): ["1,234,567", "1.234.567", "12,34,567", "1_234_567", np.int64(1234567)],
    (v.integer(0, 2**63 - 1), 2**63 - 1): [str(2**63 - 1)],
    (v.integer(0, 5000), 1000): ["1000", " 1000 ", "1e3", 1000.0],
    (v.text, "25544"): [25544, " 25544 "],
    (v.texts, ("a", "7")): [["a", 7]],
    (v.texts, ("SKYSAT*",)): ["SKYSAT*"],
    (v.paths, ("a.tle",)): ["a.tle", Path("a.tle"), [Path("a.tle")]],
    (v.path, str(Path.home() / "a")): ["~/a"],
    (v.choice("greedy", "best-response"), "best-response"): ["Best_Response"],
}
PARSERS = {parse for parse, _ in SPELLINGS}


@pytest.mark.parametrize(
    ("parse", "given", "meant"),
    [(parse, one, meant) for (parse, meant), all_ in SPELLINGS.items() for one in all_],
)
def test_a_usual_spelling_is_understood_and_parsing_again_changes_nothing(parse, given, meant):
    assert parse(given) == meant
    assert parse(parse(given)) == meant


@pytest.mark.parametrize("given", [True, math.nan, math.inf, "", None, {"a": 1}, b"1"])
def test_no_parser_takes_a_bool_a_nan_or_nothing(given):
    for parse in PARSERS:
        with pytest.raises(ValueError):
            parse(given)


@pytest.mark.parametrize(
    ("parse", "given", "cause"),
    [
        (v.time, "03/04/2027", "day or the month first"),
        (v.time, "2027-02-30", "is not a time"),
        (v.time, "2027-366T00:00", "is not a time"),
        (v.time, "2027-03-14 12:00 EST", "is not a time"),
        (v.time, "0001-01-01", "the year must be"),
        (v.duration, "1:30", "is not a duration"),
        (v.duration, "P1M", "is not a duration"),
        (v.duration, "3 months", "is not a duration"),
        (v.duration, -1, "must be from 0"),
        (v.duration, "1e300h", "must be from 0"),
        (v.positive_duration, "0s", "longer than 0"),
        (v.probability, "20", "such as 20%"),
        (ANY_NUMBER, "1,234", "could mean 1234 or 1.234"),
        (ANY_NUMBER, "nan", "is not a number"),
        (v.number(0, 90), 91, "must be from 0 to 90"),
        (v.integer(0, 9), "1.5", "whole number"),
        (v.choice("greedy", "auction"), "acution", "did you mean 'auction'"),
    ],
)
def test_a_refusal_gives_the_cause(parse, given, cause):
    with pytest.raises(ValueError, match=cause):
        parse(given)


@pytest.mark.skipif(not hasattr(time, "tzset"), reason="the zone cannot be set")
def test_a_time_without_an_offset_is_utc_in_any_zone(monkeypatch):
    with monkeypatch.context() as patch:
        patch.setenv("TZ", "EAST-9")
        time.tzset()
        parsed = [v.time("2027-03-14 12:00"), v.time(datetime(2027, 3, 14, 12))]
    time.tzset()
    assert parsed == [NOON, NOON]


def test_a_hint_is_given_only_for_a_near_miss():
    assert nearest_hint("Min_Elevaton", ["min-elevation", "seed"]) == "; did you mean 'min-elevation'?"
    assert nearest_hint("pop", ["name", "population"]) == "; did you mean 'population'?"
    assert nearest_hint("zebra", ["min-elevation", "seed"]) == ""
