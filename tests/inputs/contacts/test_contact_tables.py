import json
from datetime import date, time

import pytest

from satnode import InputError
from satnode.inputs.contacts.read import read_contact_plan
from tests.inputs.contacts.plans import START
from tests.inputs.samples import refusal, workbook


def rows(*contacts):
    return "satellite,start,end\n" + "".join(
        f"{who},2026-01-01T{a}Z,2026-01-01T{b}Z\n" for who, a, b in contacts
    )


def test_contacts_are_sorted_joined_and_cut_to_the_horizon(read):
    text = rows(
        ("7", "00:50", "01:20"),
        ("007", "00:10", "00:20"),
        ("alpha", "00:20", "00:25"),
        ("8", "02:00", "02:10"),
    )
    assert read(text) == (((600, 1500), (3000, 3600)), ())


def test_other_tools_headings_and_zones_are_understood(read):
    text = "Spacecraft;AOS;LOS;Station\nBeta 2;2026-01-01 01:01:00+01:00;2026-01-01 01:02:00+01:00;Kiruna\n"
    assert read(text) == ((), ((60, 120),))


@pytest.mark.parametrize("text", ["satellite,start,end\n", "[]"])
def test_an_empty_table_means_no_contact(read, text):
    assert read(text) == ((), ())


def test_strangers_and_a_table_for_another_day_are_told_of(read, notes):
    assert read(rows(("9", "00:10", "00:20"), ("8", "05:00", "05:10"))) == ((), ())
    assert "not in the fleet" in " ".join(notes) and "check --start" in " ".join(notes)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (rows(("7", "00:20", "00:10")), "line 2.*ends before it starts"),
        ("satellite,start,end\n7,2026-01-01T00:10Z,\n", "line 2.*both a start and an end"),
        ("satellite,start,end\n7,soon,later\n", "line 2"),
        (rows(("7", "00:10", "00:20"), ("", "00:30", "00:40")), "line 3.*needs a satellite"),
        (rows(("Alfa", "00:10", "00:20")), "names no satellite"),
        ("satellite,start\n7,2026-01-01T00:10Z\n", "end"),
    ],
)
def test_a_bad_table_is_refused_with_the_place(read, text, cause):
    with pytest.raises(InputError, match=cause):
        read(text)


DAY = "2026-01-01"
TEN_PAST = (((600, 1200),), ())


@pytest.mark.parametrize(
    "content",
    [
        f"satellite,Start Time (TAI),Stop Time (TAI)\n7,{DAY} 00:10:37,{DAY} 00:20:37",
        f"satellite,aos_gps,los_gps\n7,{DAY} 00:10:18,{DAY} 00:20:18",
        f"satellite,start [GPS time],end [GPST]\n7,{DAY} 00:10:18,{DAY} 00:20:18",
        f"satellite,start (TT),end (TT)\n7,{DAY} 00:11:09.184,{DAY} 00:21:09.184",
        f"satellite,start,end\n7,{DAY} 00:10:37 TAI,{DAY} 00:20:37 TAI",
        f"satellite,start,end\n,TAI,TAI\n7,{DAY} 00:10:37,{DAY} 00:20:37",
        f"satellite,start,end,time_system\n7,{DAY} 00:10:37,{DAY} 00:20:37,TAI",
        f"satellite,start,end,timezone\n7,{DAY} 01:10,{DAY} 01:20,Europe/Oslo",
        f"satellite,start,end,UTC offset\n7,{DAY} 05:40,{DAY} 05:50,+05:30",
        f"satellite,start (local),end (local),tz\n7,{DAY} 02:10,{DAY} 02:20,UTC+2",
        f"satellite,start,end,tz\n7,{DAY} 00:10Z,{DAY} 00:20Z,UTC+2",
        f"satellite,date,start,end\n7,{DAY},00:10:00,00:20:00",
        "Satellite,Day,AOS (UTC),LOS (UTC)\n7,1 Jan 2026,12:10 am,12:20 am",
        f"satellite,start_date,start_time,end_date,end_time\n7,{DAY},00:10,{DAY},00:20",
        f"satellite,Start Date,Start Time (UTC+1),End Time (UTC+1)\n7,{DAY},01:10,01:20",
        f"satellite,start,end\n7,{DAY} 00:10,00:20",
        f"satellite,start,duration\n7,{DAY} 00:10,600",
        f"satellite,start,Duration (min)\n7,{DAY} 00:10,10",
        f"satellite,aos,duration_minutes\n7,{DAY} 00:10,10",
        f"satellite,aos,Pass duration (mm:ss)\n7,{DAY} 00:10,10:00",
        f"satellite,date,start,length\n7,{DAY},00:10,PT10M",
        f"satellite,start,end,duration\n7,{DAY} 00:10,,00:10:00",
        json.dumps([{"sat": 7, "start": f"{DAY}T00:10Z", "durationSeconds": 600}]),
        workbook(a=[["satellite", "date", "start", "end"], [7, date(2026, 1, 1), time(0, 10), time(0, 20)]]),
    ],
)
def test_every_way_to_write_a_contacts_times_gives_the_same_contact(read, content):
    assert read(content) == TEN_PAST


def test_an_end_without_a_date_may_be_past_midnight(read, notes):
    assert read("satellite,date,start,end\n7,2025-12-31,23:55,00:05") == (((0, 300),), ())
    assert notes == ["input: 1 row taken to end on the next day (line 2)"]


@pytest.mark.parametrize(
    ("header", "row", "cause"),
    [
        ("start (local),end (local)", f"{DAY} 00:10,{DAY} 00:20", "'local' is no definite time zone"),
        ("start (CET),end (CET)", f"{DAY} 00:10,{DAY} 00:20", "'CET' is no definite time zone"),
        ("start (TCB),end (TCB)", f"{DAY} 00:10,{DAY} 00:20", "no definite time zone or scale"),
        ("start (Mars),end", f"{DAY} 00:10,{DAY} 00:20", "'Mars' is no known time zone or scale"),
        ("start,end,timezone", f"{DAY} 00:10,{DAY} 00:20,local", "'local' is no definite time zone"),
        ("start,duration (orbits)", f"{DAY} 00:10,1", "'orbits' is no known unit for a duration"),
        ("start,duration", f"{DAY} 00:10,-5", "is no duration from a start"),
        ("date,start,end", "46023,00:10,00:20", "a count of days"),
    ],
)
def test_a_clock_or_unit_in_doubt_is_refused(read, header, row, cause):
    assert cause in refusal(read, f"satellite,{header}\n7,{row}")


def test_a_duration_that_contradicts_the_end_is_pointed_out(read, notes):
    assert read(f"satellite,start,end,duration\n7,{DAY} 00:10,{DAY} 00:20,60") == TEN_PAST
    assert "'duration' does not match its end" in notes[0]


@pytest.mark.parametrize(
    ("heading", "held", "ruled_out"),
    [
        ("status", "scheduled", "Cancelled"),
        ("contactStatus", "SCHEDULED", "AWS_CANCELLED"),
        ("Booking state", "confirmed", "rejected"),
        ("cancelled", "no", "TRUE"),
        ("is_active", "1", "0"),
    ],
)
def test_a_cancelled_contact_is_skipped_and_named(read, notes, heading, held, ruled_out):
    text = f"satellite,start,end,{heading}\n7,{DAY} 00:10,00:20,{held}\n7,{DAY} 00:30,00:40,{ruled_out}"
    assert read(text) == TEN_PAST
    assert "skipped" in notes[-1] and f"'{heading}'" in notes[-1] and "line 3" in notes[-1]


@pytest.mark.parametrize("heading", ["peer", "To satellite"])
def test_a_contact_between_two_satellites_is_a_crosslink(saved, notes, heading):
    rows = ["7,Kiruna,00:10,00:20", "8,7,00:50,01:30", "7,Beta 2,00:30,00:50", "7,7,00:00,00:05"]
    text = "\n".join([f"satellite,{heading},start,end,date", *(f"{row},{DAY}" for row in rows)])
    plan = read_contact_plan(saved(text), ("7", "8"), ("Alpha", "Beta 2"), START, 3600.0, notes)
    assert plan == (TEN_PAST, {(0, 1): ((1800, 3600),)})
    assert f"2 crosslinks read, where '{heading}'" in notes[0] and "itself" in notes[1]


def test_a_plan_of_ion_may_have_nothing_but_crosslinks(saved):
    text = "a contact +60 +300 7 8 9\na contact +60 +300 8 7 9\n"
    plan = read_contact_plan(saved(text), ("7", "8"), ("", ""), START, 3600.0, [])
    assert plan == (((), ()), {(0, 1): ((60, 300),)})


@pytest.mark.parametrize(
    "text", ["satellite,start,end", "satellite,peer,start,end\n", "sat;aos;duration\r\n\r\n"]
)
def test_a_heading_without_rows_is_a_plan_without_contacts(saved, text):
    assert read_contact_plan(saved(text), ("7",), ("",), START, 3600.0, []) == (((),), {})


def test_rules_2_keep_reading_tai_as_utc_and_using_cancelled_contacts(read):
    text = f"satellite,start (TAI),end (TAI),status\n7,{DAY} 00:10,{DAY} 00:20,cancelled"
    assert read(text, rules=2) == TEN_PAST


@pytest.mark.parametrize("number", ["90,001", "90.001", "90 001", "90001.0", "DEMO_90001"])
def test_a_catalogue_number_may_have_been_through_a_spreadsheet(saved, number):
    path = saved(f"satellite;start;end\n{number};{DAY} 00:10;00:20")
    assert read_contact_plan(path, ["90001"], [""], START, 3600.0, []).ground == TEN_PAST[:1]
