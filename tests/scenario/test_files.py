import json
import shutil
import threading
from functools import partial
from http.server import HTTPServer, SimpleHTTPRequestHandler
from pathlib import Path

import numpy as np
import pytest

from satnode.errors import InputError
from satnode.scenario.examples import EXAMPLES
from satnode.scenario.files import read_example, read_scenario, resolve
from satnode.scenario.load import load_world
from satnode.scenario.saving import bundle, to_plain
from satnode.scenario.settings import Scenario
from tests.scenario.samples import PAIRS, SITES, write, write_orbits

FULL = """format = 1
orbits = ["data/a/orbits.json", "data/b/orbits.json"]
locations = "data/sites.csv"
weight = "weight"
start = 2024-05-17T12:00:00.25+02:00
duration = "90m"
max_off_nadir = 50

[satellites."SKYSAT*"]
max-slew-rate = 1.5
delay = "200ms"

[[events]]
at = "10m"
action = "add"
location = "fire"
name = "Évora"
latitude = 38.6
longitude = -7.9

[[events]]
at = 2024-05-17T10:30:00
action = "fail"
satellite = 9
"""


@pytest.fixture
def full(tmp_path):
    write_orbits(tmp_path / "data/a/orbits.json")
    write_orbits(tmp_path / "data/b/orbits.json")
    write(tmp_path / "data/sites.csv", SITES)
    return write(tmp_path / "full.toml", FULL)


def test_keys_mirror_the_flags_and_paths_are_relative_to_the_file(full, monkeypatch):
    monkeypatch.chdir(full.parent.parent)
    scenario = read_scenario(Path(full.parent.name, full.name))
    assert Path(scenario.locations) == full.parent / "data/sites.csv"
    assert (scenario.duration, scenario.max_off_nadir, scenario.start.hour) == (5400, 50, 10)
    assert [event.action for event in scenario.events] == ["add", "fail"]


def test_a_download_is_not_taken_for_a_path(tmp_path):
    assert read_scenario(write(tmp_path / "s.toml", 'orbits = "celestrak:planet"')).orbits == (
        "celestrak:planet",
    )


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_a_file_from_a_windows_editor_reads_the_same(full, encoding):
    clean = read_scenario(full)
    full.write_bytes(FULL.replace("\n", "\r\n").encode(encoding))
    assert read_scenario(full) == clean


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("seed = 1\nduraton = '1h'", "line 2: unknown setting 'duraton'; did you mean 'duration'"),
        ("\n\nmin-elevation = 91", "line 3: min-elevation: must be from 0 to 90"),
        ("look-ahead = 1\nlook_ahead = 2", "line 2: look_ahead is given twice"),
        ("novelty = 1\nformat = 4", "line 2: format 4 is from a later satnode"),
        ("format = 'one'", "line 1: format must be a number from 1"),
        ("seed = 1\nduration = 24h\n", "line 2: not valid TOML .* straight quotes"),
        ("seed = 1\nwalker = auto", "line 2: not valid TOML"),
        ('orbits = "C:\\Users\\a.tle"\n', "line 1: .* single quotes"),
        ("ISS (ZARYA)\n1 25544U\n", "line 1: .* data files go after --orbits"),
        ("orbits = [", "not valid TOML"),
        ("seed = " + "[" * 5000, "nested too deeply"),
        ("seed = 1\n[satellites.5]\nseed = 2", "line 2: .*seed cannot differ"),
        (FULL.replace('"fail"', '"fial"'), "line 21: events: event 2: .*did you mean 'fail'"),
    ],
    ids=lambda value: value[:20],
)
def test_a_mistake_is_named_with_its_file_and_line(tmp_path, text, message):
    with pytest.raises(InputError, match=rf"bad\.toml.*{message}"):
        read_scenario(write(tmp_path / "bad.toml", text))


def test_plain_settings_survive_json(full):
    scenario = read_scenario(full)
    plain = json.loads(json.dumps(to_plain(scenario)))
    assert plain["satellites"] == {"SKYSAT*": {"max-slew-rate": 1.5, "delay": 0.2}}
    assert Scenario(**plain) == scenario


@pytest.mark.parametrize("inputs", ["orbits", "pairs", "built-in"])
def test_a_bundle_needs_nothing_outside_its_folder(full, tmp_path, inputs):
    scenario = {
        "orbits": read_scenario(full),
        "pairs": Scenario(pairs=write(tmp_path / "data/pairs.csv", PAIRS)),
        "built-in": resolve(walker="53:4/2/1"),
    }[inputs]
    world = load_world(scenario)
    path = bundle(world.scenario, tmp_path / "bundle")
    bundle(read_scenario(path), path.parent)
    shutil.rmtree(tmp_path / "data")
    moved = path.parent.rename(tmp_path / "moved") / path.name
    again = load_world(read_scenario(moved))
    assert moved.read_text(encoding="utf-8").startswith("format = 3\n")
    assert again.digest == world.digest
    assert {Path(source).parent for source in again.inputs} == {moved.parent}


def test_a_bundle_saves_a_download_as_a_file(tmp_path, monkeypatch):
    write_orbits(tmp_path / "site/NORAD/elements/gp.php")
    with HTTPServer(
        ("127.0.0.1", 0), partial(SimpleHTTPRequestHandler, directory=tmp_path / "site")
    ) as server:
        monkeypatch.setenv("SATNODE_CELESTRAK_URL", f"http://127.0.0.1:{server.server_port}")
        monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path / "cache"))
        monkeypatch.setenv("no_proxy", "127.0.0.1")
        threading.Thread(target=server.handle_request, daemon=True).start()
        world = load_world(resolve(orbits="celestrak:planet"))
    saved = read_scenario(bundle(world.scenario, tmp_path / "bundle"))
    assert Path(saved.orbits[0]).is_file()
    assert load_world(saved).digest == world.digest


def test_without_inputs_the_default_example_runs():
    assert resolve(seed=3, orbits=(), step=None).walker == read_example("cities").walker
    assert resolve(seed=3) == resolve(Scenario(seed=3)) == read_example("cities").replace(seed=3)


def test_flags_override_a_file(full):
    assert resolve(full, duration="1h", max_off_nadir=None) == read_scenario(full).replace(duration=3600)


def test_an_input_replaces_its_counterpart_and_the_settings_that_belonged_to_it(full):
    day = read_example("day")
    assert resolve(example="day", orbits="x") == day.replace(orbits="x", walker=None, altitude=None)
    assert resolve(example="day", locations="x") == day.replace(locations="x", weight=None)
    assert resolve(example="day", cell_km=500) == day.replace(cell_km=500, locations=None, weight=None)
    assert resolve(example="cities", pairs="x") == Scenario(pairs="x")
    assert resolve(full, walker="53:4/2/1").orbits == ()


def test_satellites_alone_observe_the_built_in_cities_with_a_note():
    world = load_world(resolve(walker="53:4/2/1"))
    assert world.locations.weight.tolist() == load_world(read_example("cities")).locations.weight.tolist()
    assert ["built-in cities" in note for note in world.notes] == [True]


def test_cells_without_locations_cover_the_globe():
    assert len(load_world(resolve(walker="53:4/2/1", cell_km=1000)).locations) == pytest.approx(510, rel=0.02)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"locations": "x"}, "add --orbits FILE, or .* --walker"),
        ({"example": "papr"}, "did you mean 'paper'"),
        ({"source": "x.toml", "example": "day"}, "not both"),
        ({"source": "absent.toml"}, "no such file"),
    ],
)
def test_a_request_that_cannot_be_resolved_is_refused(arguments, message):
    with pytest.raises(InputError, match=message):
        resolve(**arguments)


@pytest.mark.parametrize("name", EXAMPLES)
def test_an_example_loads_without_a_warning_and_is_what_its_description_says(name):
    world = load_world(read_example(name))
    # A book of orders is told how each of its special columns was read.
    assert [note for note in world.notes if "orders.csv: " not in note] == []
    assert EXAMPLES[name].startswith(f"{len(world.satellites)} satellites")
    assert len(world.problem().bidders) > len(world.locations if world.ordering.has_rules else world.slots)


def test_in_the_paper_example_every_satellite_has_a_choice_and_every_city_is_contested():
    pairs = load_world(read_example("paper")).problem().pairs
    assert np.bincount(pairs.satellite, minlength=8).min() >= 2
    assert np.bincount(pairs.location, minlength=5).min() >= 2


def test_the_live_example_has_something_to_watch_in_every_slot():
    world = load_world(read_example("live"))
    assert len(set(world.problem().pairs.slot)) == len(world.slots)
