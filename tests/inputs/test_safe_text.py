import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from satnode.inputs.text.safe_text import from_spreadsheet_text, printable, spreadsheet_text


@pytest.mark.parametrize("name", ["=1+1", "+SUM(A1)", "-2+3", "@A1", "\t=1", " =1"])
def test_a_formula_is_marked_as_text(name):
    assert spreadsheet_text(name) == "'" + name


@pytest.mark.parametrize("name", ["Oslo", "'s-Hertogenbosch", "-12.5", "25544", ""])
def test_other_names_are_left_alone(name):
    assert spreadsheet_text(name) == name == from_spreadsheet_text(name)


@settings(derandomize=True, database=None)
@given(st.text("'=-+@ \t1a", max_size=6))
def test_marking_can_always_be_undone(name):
    assert from_spreadsheet_text(spreadsheet_text(name)) == name


def test_control_characters_become_visible_and_letters_stay():
    assert printable("Łódź\x1b[2J\x9b\n\u202e") == r"Łódź\x1b[2J\x9b\n\u202e"
