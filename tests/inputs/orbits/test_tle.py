from dataclasses import replace
from math import pi, radians

import pytest
from sgp4.api import Satrec
from sgp4.conveniences import sat_epoch_datetime

from satnode.inputs.orbits.read import read_orbits
from tests.inputs.samples import (
    KESTREL,
    KESTREL_1,
    KESTREL_2,
    PLOVER,
    PLOVER_1,
    PLOVER_2,
    TLE,
    refusal,
    with_checksum,
)

LINES = [KESTREL_1, KESTREL_2, PLOVER_1, PLOVER_2]


def edited(old, new):
    """The sample with a change in its element lines, and checksums that agree with the change."""
    assert old in TLE
    return "\n".join(
        with_checksum(line.replace(old, new)) if line in LINES else line for line in TLE.split("\n")
    )


def test_fields_are_those_that_the_sgp4_library_reads(orbits, notes):
    ours, theirs = orbits(TLE)[0], Satrec.twoline2rv(KESTREL_1, KESTREL_2)
    angles = [ours.inclination_deg, ours.raan_deg, ours.arg_perigee_deg, ours.mean_anomaly_deg]
    assert list(map(radians, angles)) == pytest.approx([theirs.inclo, theirs.nodeo, theirs.argpo, theirs.mo])
    assert (ours.eccentricity, ours.bstar) == pytest.approx((theirs.ecco, theirs.bstar))
    assert ours.mean_motion_rev_day * 2 * pi / 1440 == pytest.approx(theirs.no_kozai)
    assert (ours.number, ours.epoch) == (theirs.satnum, sat_epoch_datetime(theirs))
    assert notes == []


ORDINARY = {
    "clean": TLE,
    "no-break spaces": TLE.replace("  ", "\xa0 "),
    "windows": "\ufeff" + TLE.replace("\n", "\r\n"),
    "old mac": TLE.replace("\n", "\r"),
    "utf-16": TLE.encode("utf-16"),
    "names after a zero": TLE.replace("KESTREL", "0 KESTREL").replace("PLOVER", "0 PLOVER"),
    "indented and double-spaced": TLE.replace("\n", "  \n\n    "),
    "quoted in a mail": "> " + TLE.replace("\n", "\n> "),
    "comments": "# fleet\n" + TLE.replace("PLOVER", "# the old one\nPLOVER"),
    "remarks after the checksum": TLE.replace(KESTREL_2, KESTREL_2 + "   0.0  1440.0"),
    "typographic minus": TLE.replace("-", "−"),
    "space-padded number": edited("00912", "  912"),
    "space-padded day": edited("27073.", "27 73."),
    "blank designator": edited("27012C ", "       "),
    "classified": edited("80417U", "80417S"),
    "explicit plus": edited("  00000-0 0", " +00000+0 0"),
}


@pytest.mark.parametrize("kind", ORDINARY)
def test_an_ordinary_file_reads_as_a_clean_one(orbits, notes, kind):
    assert orbits(ORDINARY[kind]) == [KESTREL, PLOVER]
    assert notes == []


@pytest.mark.parametrize(
    ("text", "note"),
    [
        ("\n".join(" ".join(line.split()) for line in TLE.split("\n")), "4 lines with altered spacing"),
        (TLE.replace("   ", "\t"), "lines with altered spacing"),
        ("\n".join(line[:68] for line in TLE.split("\n")), "4 lines without a checksum"),
        (f"Weekly bulletin\n1 AAAAAU 00  0  0 BBBBB.BBBBBBBB\n{TLE}/EX\n", "3 lines of other text"),
    ],
)
def test_a_repaired_file_reads_as_a_clean_one_with_one_note(orbits, notes, text, note):
    assert orbits(text) == [KESTREL, PLOVER]
    assert len(notes) == 1 and note in notes[0]


def test_names_may_be_missing_or_look_like_a_line_number(orbits):
    assert [one.name for one in orbits("\ufeff" + "\n".join(LINES))] == ["", ""]
    assert orbits(TLE.replace("PLOVER", "1 KUNS 2"))[1].name == "1 KUNS 2"


@pytest.mark.parametrize(("field", "number"), [("A0001", 100_001), ("J2345", 182_345), ("Z9999", 339_999)])
def test_alpha_5(orbits, field, number):
    assert orbits(edited("80417", field))[0] == replace(KESTREL, number=number)


def test_two_digit_years_turn_at_1957(orbits):
    assert [orbits(edited("27073.", f"{year}073."))[0].epoch.year for year in (56, 57)] == [2056, 1957]


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (TLE.replace("97.4321", "96.4321"), "line 3: the checksum is"),
        (TLE.replace("  97.4321", " 96.4321"), "line 3: the checksum is"),
        (TLE.replace(KESTREL_2, KESTREL_2[:58]), "line 3: '2 80417"),
        (TLE.replace(KESTREL_2 + "\n", ""), "line 2: '1 80417"),
        (TLE.replace(KESTREL_1 + "\n", ""), "line 2: '2 80417"),
        (edited("0012345", "0O12345"), "line 3: '2 80417"),
        (edited("2 80417", "2 80418"), "satellite 80417 and the second of 80418"),
        (edited(" 97.4321", "197.4321"), "inclination_deg is 197.432"),
        (edited("15.21987654", "00.00000000"), "mean_motion_rev_day is 0"),
        (edited("C   27073", "C   27400"), "has no day 400"),
        (edited("-3 0 ", "-3 4 "), "ephemeris type '4'"),
        (edited("80417", "I0417"), "not a catalogue number"),
    ],
)
def test_a_damaged_set_is_left_out_and_its_line_named(orbits, notes, text, cause):
    assert orbits(text) == [PLOVER]
    assert len(notes) == 1 and "1 element set skipped" in notes[0] and cause in notes[0]


def test_a_thousand_damaged_sets_make_one_short_note(orbits, notes):
    assert len(orbits(TLE.replace("97.4321", "96.4321") * 1000)) == 1000
    assert len(notes) == 1 and "1,000 element sets skipped" in notes[0] and len(notes[0]) < 400


def test_a_file_with_only_damaged_sets_is_refused(orbits):
    message = refusal(orbits, f"{KESTREL_1}\n{KESTREL_2.replace('97.', '96.')}")
    assert message.startswith("input: has no usable element set; line 2: the checksum is")


def test_an_error_page_is_quoted(orbits):
    assert "it begins 'Nothing matches that query'" in refusal(orbits, "\nNothing matches that query\n")


def test_several_files_and_epochs_are_all_kept_in_order(saved, notes):
    sets = read_orbits([saved(TLE, "old"), saved(edited("27073.", "27074."), "new")], notes)
    assert [(one.number, one.epoch.day) for one in sets] == [(80417, 14), (912, 14), (80417, 15), (912, 15)]
