import pickle
import subprocess
import sys
from datetime import timedelta

import numpy as np
import pytest

from location_broker.protocol.wire import Task
from satnode.errors import InputError
from satnode.model.problem import Pairs
from tests.geometry.fleets import as_bytes
from tests.scenario.samples import load_busy, load_pairs


def weights_by_slot(world, location):
    """The weight that the location's pairs show in each slot that has any."""
    pairs = world.problem().pairs
    pairs = pairs.take(pairs.location == world.locations.index[location])
    return dict(zip(pairs.slot.tolist(), (pairs.value * pairs.range_km**2).round(9).tolist(), strict=True))


def own_pairs(world):
    satellites, slots = range(len(world.satellites)), range(len(world.slots))
    return Pairs.join([world.pairs(satellite, slot, slot + 1) for slot in slots for satellite in satellites])


def test_a_weight_holds_from_its_slot_until_the_next_change(tmp_path):
    first = load_busy(tmp_path)
    world = first.changed("2", 8, 7).changed("2", 2, 4).changed("2", 4, 0)
    assert weights_by_slot(world, "2") == {0: 3, 1: 3, 2: 4, 3: 4, 8: 7, 9: 7}
    assert weights_by_slot(world, "3") == dict.fromkeys(range(10), 5)
    assert weights_by_slot(first, "2") == dict.fromkeys(range(10), 3)
    assert world.locations.weight.tolist() == [2, 3, 5]
    assert as_bytes(own_pairs(world)) == as_bytes(world.problem().pairs)


def test_an_added_location_is_a_new_last_row_with_no_earlier_pairs(tmp_path):
    world = load_busy(tmp_path).tasked(Task("t", "fire", 9, 1, 300, "Fire", slot=7))
    locations = world.locations
    assert locations.ids == ("1", "2", "3", "fire")
    assert (locations.names[3], locations.longitude_deg[3], locations.weight[3]) == ("Fire", -60, 9)
    assert weights_by_slot(world, "fire") == {7: 9, 8: 9, 9: 9}


def test_a_removed_location_can_be_added_again_but_not_moved(tmp_path):
    world = load_busy(tmp_path).changed("3", 1, 0)
    assert weights_by_slot(world.tasked(Task("t", "3", 1, 0, 109.3, slot=9)), "3") == {0: 5, 9: 1}
    with pytest.raises(InputError, match="already exists"):
        world.tasked(Task("t", "3", 1, 0, 110, slot=9))


def test_a_location_forms_pairs_only_while_it_is_wanted_and_has_weight(tmp_path):
    sites = "lat,lon,weight,from,until\n0,0,1,2026-03-20T12:02Z,2026-03-20T12:05Z\n0,9,0,,\n0,20,1,,\n"
    world = load_busy(tmp_path, sites)
    assert [list(weights_by_slot(world, location)) for location in "123"] == [[2, 3, 4], [], list(range(10))]


def test_ready_made_pairs_are_shared_out_and_can_be_reweighted(tmp_path):
    world = load_pairs(tmp_path)
    assert world.satellites == ("2", "10")
    assert world.pairs(0, 0, 2).value.tolist() == [2, 3, 4]
    assert as_bytes(own_pairs(world)) == as_bytes(world.problem().pairs)
    assert world.changed("b", 1, 2).changed("a", 1, 0).problem().pairs.value.tolist() == [2, 1, 8, 100]
    assert np.isnan(world.positions(0, np.zeros(2))).all()
    with pytest.raises(InputError, match="cannot be added to --pairs"):
        world.tasked(Task("t", "c", 1, 0, 0))


def test_a_moment_belongs_to_the_first_slot_at_or_after_it(tmp_path):
    world = load_busy(tmp_path, duration=2.1, step=0.3)
    assert len(world.slots) == 7
    assert [world.slot_at(at) for at in (0, 0.01, 0.9, 1.8, 1.81)] == [0, 1, 3, 6, 7]
    assert [world.slot_at(world.slots.start + timedelta(seconds=s)) for s in (-5, 0.9, 60)] == [0, 3, 7]


def test_positions_are_where_the_pairs_look_from(tmp_path):
    world = load_busy(tmp_path)
    pairs = world.pairs(0, 0, 10)
    target_km = (
        world.positions(0, world.slots.offset_s[pairs.slot]) + pairs.direction * pairs.range_km[:, None]
    )
    longitude_deg = np.degrees(np.arctan2(target_km[:, 1], target_km[:, 0]))
    assert len(pairs) >= 10
    assert longitude_deg == pytest.approx(world.locations.longitude_deg[pairs.location])


def test_a_used_world_pickles_as_small_as_a_new_one_even_with_a_closure_for_utility(tmp_path):
    world = load_busy(tmp_path, utility="tests.scenario.samples:root").changed("1", 3, 0)
    unused = pickle.dumps(world)
    problem = world.problem()
    assert world.problem() is problem
    assert len(pickle.dumps(world)) == len(unused)
    copy = pickle.loads(pickle.dumps(world))
    assert as_bytes(copy.problem().pairs) == as_bytes(problem.pairs)
    assert copy.utility.function is world.utility.function


def test_a_satellite_process_imports_no_reader():
    code = "import sys, satnode.scenario.world; print(*sys.modules)"
    loaded = set(subprocess.run([sys.executable, "-c", code], capture_output=True, text=True).stdout.split())
    assert "sgp4" in loaded
    readers = {f"satnode.inputs.{name}" for name in ("sources", "orbits", "places", "pairs", "aeossp")}
    assert not loaded & {*readers, "scipy", "rich", "click", "python_calamine", "yaml"}
