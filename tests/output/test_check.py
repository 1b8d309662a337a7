"""`satnode check`, and remarks on settings that are probably not what was meant."""

import json

import numpy as np
import pytest

import satnode
from satnode.scenario.examples import EXAMPLES, FOLDER
from satnode.scenario.files import resolve
from satnode.scenario.load import load_world
from tests.engines.processes.tools import cli
from tests.scenario.samples import SITES, write
from tests.views.samples import satnode_says


def test_locations_can_be_checked_without_satellites(tmp_path):
    found = json.loads(
        cli("satnode", "check", "--locations", write(tmp_path / "a.csv", SITES), "--json").stdout
    )
    assert (found["locations"], found["weight"], found["satellites"]) == (3, [2, 5], 0)


def test_a_scenario_is_described_in_words():
    said = cli("satnode", "check", "--example=paper", "--duration=1h").stdout
    assert "Satellites  8" in said and "60, 2026-03-20T12:00:00Z to 2026-03-20T12:59:00Z" in said


@pytest.mark.parametrize("example", EXAMPLES)
def test_a_built_in_example_is_read_without_a_warning(example):
    assert load_world(resolve(example=example)).notes == ()


def test_an_examples_book_still_warns_of_a_column_that_is_left_unused():
    notes = load_world(resolve(walker="53:1/1/0", locations=FOLDER / "orders.csv")).notes
    assert any("--column sensor=sensor" in note for note in notes)


def test_a_duration_without_its_unit_gets_a_warning():
    (warning,) = satnode.solve(example="paper", duration=24).summary["warnings"]
    assert "write 24h" in warning


def test_a_numpy_time_will_do():
    assert satnode.Scenario(start=np.datetime64("2026-03-20T12:00")) == satnode.Scenario(
        start="2026-03-20 12:00"
    )


def test_a_function_that_no_other_program_can_import_is_explained(tmp_path):
    satnode.solve(example="paper", utility=lambda location, looks: min(len(looks), 1), out=tmp_path)
    assert "top level of a module" in cli("satnode", "verify", tmp_path, code=2).stderr


def test_fresh_elements_are_not_minus_0_days_old():
    said = satnode_says("check", "--example=paper", "--start=2026-03-20T11:59Z")
    assert "0.0 to 0.0 days old" in said and "-0.0" not in said


def test_late_orders_are_not_counted_twice_and_a_book_is_led_to_its_utility(tmp_path):
    book = write(tmp_path / "a.csv", "lat,lon,deliver_by\n6.5,3.4,\n-89,0,2026-03-20T12:01Z\n")
    flags = "solve", "--example=paper", "--duration=5m", "--locations", book, "--out"
    said = satnode_says(*flags, tmp_path / "default")
    assert "1 done, 1 not done; 1 of these late" in said and "--utility orders" in said
    assert "--utility orders" not in satnode_says(*flags, tmp_path / "orders", "--utility=orders")
