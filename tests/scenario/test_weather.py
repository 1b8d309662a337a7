"""The forecast and the sky, as satellites ask for them."""

import gzip
import pickle

import numpy as np
import pytest

from satnode.engines.containers.plain import needs_netcdf
from satnode.errors import InputError
from satnode.scenario.settings import Scenario
from satnode.scenario.world import weather as module
from satnode.scenario.world.forecasts import load_weather
from tests.inputs.clouds.skies import AXES, CLT, PERCENT, RUN_S, grib, netcdf, table

NAMED = "location,time,cloud_cover (%)\na,2027-03-14T06:30Z,50\nb,2027-03-14T06:30Z,51\n"
NOWHERE = np.full(3, np.nan), np.full(3, np.nan), ("a", "b", "c")


@pytest.fixture
def file(tmp_path):
    def write(content):
        path = tmp_path / f"clouds{len(list(tmp_path.iterdir()))}"
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return str(path)

    return write


def looks(places, count):
    random = np.random.default_rng(1)
    cells = random.uniform(48, 51, places), random.uniform(-2, 2, places), ()
    return cells, random.integers(places, size=count), RUN_S + random.uniform(0, 14 * 3600, count)


def test_each_look_gets_the_cover_that_the_forecast_gives_for_it_alone(file, monkeypatch):
    monkeypatch.setattr(module, "BATCH_PLACES", 7)
    point = "lat,lon,time,tcc\n49.4,0.4,2027-03-14T06:00Z,0.3"
    files = [file(one) for one in (table(), grib(PERCENT[1], 6, step=0.25), point)]
    weather = pickle.loads(pickle.dumps(load_weather(Scenario(clouds=files), [], ())[0]))
    (latitude, longitude, _), place, unix_s = looks(900, 2000)
    cover = weather.cover(latitude, longitude, (), place, unix_s)
    assert np.array_equal(cover, weather.forecast.cover(latitude[place], longitude[place], unix_s))
    assert 0 < cover.is_known.mean() < 1
    assert not len(weather.cover(latitude, longitude, (), place[:0], unix_s[:0]).fraction)


@pytest.mark.parametrize("has_ids", [False, True])
def test_a_drawn_sky_follows_the_forecast_and_depends_only_on_seed_place_and_hour(file, has_ids):
    scenario = Scenario(clouds=file(table()), sky="draw")
    weather, sky = load_weather(scenario, [], ())
    (latitude, longitude, _), place, unix_s = looks(5000, 20_000)
    places = latitude, longitude, list(map(str, range(5000))) if has_ids else []
    is_clear, cover = sky.is_clear(*places, place, unix_s), weather.cover(*places, place, unix_s).fraction
    for some in (cover < 0.3, cover > 0.5):
        assert is_clear[some].mean() == pytest.approx(1 - cover[some].mean(), abs=0.04)
    backwards = [one[::-1] for one in places]
    assert (sky.is_clear(*backwards, 4999 - place[:99], unix_s[:99] // 3600 * 3600) == is_clear[:99]).all()
    other = load_weather(scenario.replace(seed=1), [], ())[1]
    assert other.fingerprint != sky.fingerprint
    assert (other.is_clear(*places, place, unix_s) != is_clear).mean() > 0.3


def test_a_sky_is_cloudy_above_a_half_and_follows_the_forecast_where_its_file_says_nothing(file):
    asked = *NOWHERE, np.arange(3), np.full(3, RUN_S + 6 * 3600)
    weather, sky = load_weather(Scenario(sky=file(NAMED)), [], "abc")
    assert weather is None and sky.is_clear(*asked).tolist() == [True, False, True]
    overcast = file(NAMED.replace("50", "100").replace("51", "100"))
    sky = load_weather(Scenario(sky=file(NAMED), clouds=overcast), [], "abc")[1]
    assert sky.is_clear(*asked).tolist() == [True, False, False]


def test_a_sky_cannot_be_drawn_without_a_forecast():
    with pytest.raises(InputError, match="give --clouds"):
        load_weather(Scenario(sky="draw"), [], ())


@pytest.mark.parametrize(
    ("ids", "warning"),
    [(["a", "b#1"], ""), (["a"], "1 location that the scenario lacks"), (["x"], "none of")],
)
def test_locations_that_do_not_exist_are_noted(file, ids, warning):
    load_weather(Scenario(clouds=file(NAMED)), notes := [], ids)
    assert [warning in note for note in notes] == [True] * bool(warning)


def test_the_fingerprint_goes_by_the_content(file):
    contents = NAMED, gzip.compress(NAMED.replace("\n", "\r\n").encode()), NAMED.replace("51", "52")
    one, same, other = (load_weather(Scenario(clouds=file(one)), [], "ab")[0].fingerprint for one in contents)
    assert one == same != other


def test_containers_need_netcdf_only_for_such_a_file(file):
    assert not needs_netcdf(Scenario(clouds=file(grib(PERCENT[0], 6)), sky="draw"))
    assert needs_netcdf(Scenario(sky=file(netcdf(AXES | CLT))))
