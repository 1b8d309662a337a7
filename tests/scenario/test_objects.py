"""Data that comes straight from Python is read, checked and saved as its file would be."""

import geopandas
import pandas
import pytest
from sgp4.api import Satrec
from sgp4.exporter import export_omm

import satnode
from satnode.checking.verify import verify_folder
from satnode.scenario.examples import FOLDER
from tests.inputs.samples import KESTREL_1, KESTREL_2

FLEET = {"walker": "53:24/4/1", "duration": "10m", "weight": "population", "engine": "sim"}
CITIES = FOLDER / "cities.csv"


@pytest.fixture(scope="module")
def from_file():
    return satnode.run(**FLEET, locations=CITIES)


@pytest.fixture
def frame():
    return pandas.read_csv(CITIES, keep_default_na=False)


def as_map(frame):
    points = geopandas.points_from_xy(frame.pop("longitude"), frame.pop("latitude"))
    return geopandas.GeoDataFrame(frame, geometry=points, crs="EPSG:4326")


@pytest.mark.parametrize(
    "convert",
    [lambda frame: frame, lambda frame: frame.to_dict("records"), as_map],
    ids=["frame", "dicts", "map"],
)
def test_a_table_gives_the_plan_of_its_file_and_is_saved_with_the_run(frame, convert, from_file, tmp_path):
    plan = satnode.run(**FLEET, locations=convert(frame), out=tmp_path)
    assert plan.looks == from_file.looks != []
    verify_folder(tmp_path)
    assert (
        satnode.run(tmp_path / "scenario" / "scenario.toml").looks
        == satnode.load(tmp_path).looks
        == plan.looks
    )


@pytest.mark.parametrize("system", ["EPSG:4326", "EPSG:3857", "ESRI:54009"])
def test_a_geodataframe_and_the_file_that_it_came_from_give_the_same_plan(frame, system, from_file, tmp_path):
    as_map(frame).to_crs(system).to_file(file := tmp_path / "cities.gpkg")
    plan = satnode.run(**FLEET, locations=geopandas.read_file(file))
    assert plan.looks == satnode.run(**FLEET, locations=file).looks
    assert plan.utility == pytest.approx(from_file.utility)


def test_a_table_gets_the_checks_and_warnings_of_a_file(frame):
    with pytest.raises(satnode.InputError, match=r"DataFrame.*latitude"):
        satnode.run(**FLEET, locations=frame.assign(latitude=frame.latitude + 200))
    bare = as_map(frame).set_crs(None, allow_override=True)
    assert any(
        "no coordinate system" in note for note in satnode.run(**FLEET, locations=bare).summary["warnings"]
    )


def test_orbits_come_as_text_or_dicts_and_stations_as_a_frame(tmp_path):
    (tmp_path / "fleet.tle").write_text(text := f"KESTREL\n{KESTREL_1}\n{KESTREL_2}\n")
    omm = export_omm(Satrec.twoline2rv(KESTREL_1, KESTREL_2), "KESTREL")
    settings = {"duration": "3h", "look_size": "1GB", "downlink_rate": "1Gbit/s", "solver": "nearest"}
    stations = FOLDER / "stations.csv"
    expected = satnode.solve(orbits=tmp_path / "fleet.tle", stations=stations, **settings).looks
    assert any(look["downlinked"] for look in expected)
    assert satnode.solve(orbits=text, stations=pandas.read_csv(stations), **settings).looks == expected
    assert len(satnode.solve(orbits=[omm], stations=stations, **settings)) == len(expected)


def test_a_plan_shows_its_figures_and_a_map_in_a_notebook(from_file):
    html = from_file._repr_html_()
    assert f"{len(from_file)} looks" in html and "Certified quality" in html and "data:image/png" in html
