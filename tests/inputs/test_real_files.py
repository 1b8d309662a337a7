"""Public downloads, and files of the kinds that other tools have been reported to misread."""

from dataclasses import astuple
from datetime import datetime

import pytest

from satnode.inputs.clouds.read import read_forecast
from satnode.inputs.orbits.read import read_orbits
from satnode.inputs.pairs import read_pairs
from satnode.inputs.places.read import Columns
from satnode.scenario.load import load_world
from satnode.scenario.settings import Scenario
from tests.inputs.samples import read_locations, refusal, rows

ELEMENT_SETS = {
    "celestrak_decaying.tle": 67,
    "celestrak_last30days_6digit.json": 210,
    "celestrak_planet.json": 123,
    "celestrak_resource.json": 167,
    "celestrak_starlink.tle": 10_744,
    "celestrak_stations.csv": 27,
    "spacetrack_flock_history.3le": 1175,
    "spacetrack_sample.json": 8,
    "starlink_1000.tle": 1000,
}


@pytest.mark.parametrize("name", ELEMENT_SETS)
def test_orbit_downloads_are_read_in_full(shared, notes, name):
    assert len(read_orbits([f"{shared}/data/orbits/{name}"], notes)) == ELEMENT_SETS[name]
    assert notes == []


@pytest.mark.parametrize("name", ["iss.json", "iss.kvn", "iss.xml", "planet.json"])
def test_omm_and_tle_agree_to_the_digits_of_the_tle(shared, name):
    omm, tle = (
        read_orbits([f"{shared}/data/orbits/celestrak_{n}"], []) for n in (name, name.split(".")[0] + ".tle")
    )
    for fine, coarse in zip(omm, tle, strict=True):
        assert fine.number == coarse.number and abs((fine.epoch - coarse.epoch).total_seconds()) < 1e-3
        assert astuple(fine)[3:-1] == pytest.approx(astuple(coarse)[3:-1], abs=1e-7)
        assert fine.bstar == pytest.approx(coarse.bstar, rel=1e-4)


@pytest.mark.parametrize(
    ("name", "weight", "count", "noted"),
    [
        ("aoi_hurricane_milton.kml", None, 1, "1 polygon"),
        ("firms_viirs_south_asia_24h.csv", "frp", 545, "these columns are not used"),
        ("gvp_holocene.csv", None, 1422, "above the header"),
        ("gvp_holocene.xlsx", None, 1398, "above the header"),
        ("ne_110m_admin_0_countries.geojson", None, 177, "177 polygons"),
        ("ne_110m_populated_places_simple.geojson", "pop_max", 243, "these columns are not used"),
        ("ne_50m_populated_places_simple.geojson", None, 1249, "'rank_max' is not used"),
        ("simplemaps_worldcities.csv", "population", 15_493, "1,685 locations with a blank"),
        ("usgs_all_week.geojson", "mag", 2588, "173 locations with a negative"),
        ("wri_power_plants_usa.csv", None, 11_879 - 33, "32 rows skipped"),
    ],
)
def test_location_downloads_are_read_in_full(shared, notes, name, weight, count, noted):
    assert len(read_locations(f"{shared}/data/locations/{name}", Columns(weight), notes)) == count
    assert any(noted in note for note in notes)


def test_the_countries_as_cells_have_the_area_of_the_land(shared):
    cells = read_locations(f"{shared}/data/locations/ne_110m_admin_0_countries.geojson", Columns(), [], 50)
    assert len(cells) * 50**2 == pytest.approx(148.9e6, rel=0.02)


@pytest.mark.parametrize(
    "name", ["pasted_spaces_collapsed", "pasted_no_break_spaces", "bom_no_names", "no_checksums"]
)
def test_pasted_elements_read_as_clean(shared, name):
    pasted, clean = (read_orbits([f"{shared}/inputs/{stem}.tle"], []) for stem in (name, "clean"))
    assert [(one.number, astuple(one)[2:]) for one in pasted] == [
        (one.number, astuple(one)[2:]) for one in clean
    ]


@pytest.mark.parametrize(
    ("name", "numbers"),
    [
        ("wrong_checksum.tle", [90002]),
        ("alpha5.tle", [100_001]),
        ("nine_digit_ids.json", [700_000_001, 700_000_002]),
    ],
)
def test_catalogue_numbers(shared, name, numbers):
    assert [one.number for one in read_orbits([f"{shared}/inputs/{name}"], [])] == numbers


@pytest.mark.parametrize("name", ["semicolons_cp1252", "degrees_minutes", "longitude_0_360"])
def test_typed_tables_read_as_clean(shared, name):
    typed, clean = (read_locations(f"{shared}/inputs/{stem}.csv", Columns(), []) for stem in (name, "clean"))
    assert rows(typed) == rows(clean)


def test_wrong_downloads_are_refused_for_the_right_reason(shared):
    orbits, swapped = f"{shared}/data/orbits/celestrak_", f"{shared}/data/locations/cities_latlon_swapped.csv"
    assert "begins 'Invalid query" in refusal(read_orbits, [orbits + "error_invalid_query.tle"], [])
    assert "EPOCH, MEAN_MOTION" in refusal(read_orbits, [orbits + "planet_table_not_elements.csv"], [])
    assert "look swapped" in refusal(read_locations, swapped, Columns(), [])
    assert len(read_locations(swapped, Columns(latitude="Longitude", longitude="Latitude"), [])) == 44_691


def test_reference_pairs(shared):
    table = read_pairs(f"{shared}/reference/thousand.csv", [])
    assert (len(table.pairs), len(table.satellites), len(table.slots)) == (47_281, 915, 1)


SIX_KM = [927.1, 577.9, 1728.9, 2039.4, 1781.6, 1076.5]
AS_CLEAN = {
    "locations": "hemisphere_column.csv dms_columns.csv merged_header.xlsx weight_in_description.kml wkt.csv"
    " shapefile.zip geopackage.gpkg esri_json.json geoparquet.parquet projected.geojson datum_degrees.geojson"
    " old_excel.xls opendocument.ods zip_with_readme.zip one_column.csv packed_dms.csv bbox.csv percent.csv"
    " currency.csv",
    "orbits": "same_number.tle tle_in_table.csv omm_no_number.csv keplerian.csv oem.oem",
}


@pytest.mark.parametrize(
    ("role", "name"), [(role, name) for role in AS_CLEAN for name in AS_CLEAN[role].split()]
)
def test_other_forms_of_the_clean_files_give_their_pairs(shared, role, name):
    files = {"orbits": "clean.tle", "locations": "clean.csv", role: f"more/{name}"}
    paths = {setting: f"{shared}/inputs/{file}" for setting, file in files.items()}
    world = load_world(Scenario(**paths, start="2026-08-22T12:00Z"))
    assert world.problem().pairs.range_km == pytest.approx(SIX_KM, abs=0.2)
    assert world.locations.weight.tolist() == [2.5, 1, 4] and world.locations.names[1] == "São site"


CITIES = [52.52, 35.68, 40.71, -23.55, -33.87], [13.40, 139.69, -74.01, -46.63, 151.21]


@pytest.mark.parametrize(
    ("name", "time", "covers"),
    [
        ("ecmwf_ifs_surface_20260310T00.grib2", "2026-03-10T00:00Z", [1, 1, 0.0625, 1, 0.1875]),
        ("gfs_tcc_20250129T00_f006.grib", "2025-01-29T06:00Z", [0.938, 0.320, 0.933, 0.984, 0.408]),
        ("arome_tcdc_20260413T21_f001.grib2", "2026-04-13T22:00Z", [1]),
        ("ecmwf_cloud_layers_20200422T00.nc", "2020-04-22T00:00Z", [0, 0.4713, 0.281, 0.7639, 0]),
    ],
)
def test_published_forecasts_give_the_values_of_eccodes_and_netcdf4(shared, name, time, covers):
    forecast = read_forecast([f"{shared}/data/clouds/{name}"], [])
    cover = forecast.cover(*CITIES, time_s := datetime.fromisoformat(time).timestamp())
    assert forecast.span_s == (time_s, time_s)
    assert cover.fraction[cover.is_known] == pytest.approx(covers, abs=5e-4)


def test_a_reply_of_open_meteo_is_read_in_utc(shared):
    forecast = read_forecast([f"{shared}/data/clouds/open_meteo_hourly_50n_10e.json"], [])
    cover = forecast.cover(50, 10, datetime.fromisoformat("2026-03-02T08:00Z").timestamp())
    assert (cover.fraction[0], forecast.mean) == pytest.approx((0.5, 0.3878), abs=1e-4)
