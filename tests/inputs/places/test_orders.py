"""What a file of orders or stations says besides where they are: status, time window and limits."""

import json
from datetime import UTC, datetime

import numpy as np
import pytest

from satnode.inputs.places.read import Columns, read_places
from satnode.scenario.load import load_world, stations_of
from satnode.scenario.settings import Scenario
from tests.inputs import samples as s
from tests.inputs.samples import refusal

SIX, NOON = (datetime(2027, 3, 14, hour, tzinfo=UTC).timestamp() for hour in (6, 12))
POINT = {"type": "Point", "coordinates": [2, 1]}


def window(read):
    return read.wanted_from[0], read.wanted_until[0]


@pytest.mark.parametrize(
    ("header", "row"),
    [
        ("from_date,from_time,until_date,until_time", "2027-03-14,06:00,2027-03-14,12:00"),
        ("From Time,From Date,To Time,To Date", "6:00 AM,14/03/2027,12:00 PM,14/03/2027"),
        ("date,from,until", "2027-03-14,06:00,12:00"),
        ("windowStartDate,windowStartTime,windowEndDate,windowEndTime", "14.03.2027,0600,14.03.2027,1200"),
        ("from (TAI),until (GPS)", "2027-03-14 06:00:37,2027-03-14 12:00:18"),
        ("Date (dd/mm/yyyy),from (UTC+1),until (UTC+2)", "14/03/2027,07:00,14:00"),
        ("from (UTC+1),until (UTC)", "2027-03-14 07:00,12:00"),
        ("from,window_length_h", "2027-03-14 06:00,6"),
        ("datetime", "2027-03-14T06:00:00Z/2027-03-14T12:00:00Z"),
        ("time_window", "2027-03-14T07:00+01:00/PT6H"),
    ],
)
def test_every_way_to_write_a_window_gives_the_same_one(locations, notes, header, row):
    assert window(locations(f"lat,lon,{header}\n1,2,{row}")) == (SIX, NOON)
    assert not any("not used" in note for note in notes)


def test_a_places_time_zone_counts_for_its_window_only_on_request(locations, notes):
    text = "lat,lon,from,until,TimeZone\n1,2,2027-03-14 08:00,2027-03-14 14:00,+02:00"
    assert window(locations(text)) == (SIX + 7200, NOON + 7200) and "--column timezone=TimeZone" in notes[1]
    assert window(locations(text, roles={"timezone": "TimeZone"})) == (SIX, NOON)


def test_columns_that_were_chosen_find_their_dates_and_a_duration(locations):
    text = "lat,lon,start_date,start_time,span (h)\n1,2,2027-03-14,06:00,6"
    assert window(locations(text, roles={"from": "start_time", "duration": "span (h)"})) == (SIX, NOON)


@pytest.mark.parametrize(
    ("interval", "bounds"),
    [
        ("2027-03-14T06:00:00Z/2027-03-14T12:00:00Z", (SIX, NOON)),
        ("2027-03-14T06:00:00Z/..", (SIX, np.inf)),
        ("../2027-03-14T12:00:00Z", (-np.inf, NOON)),
        ("/2027-03-14T12:00:00Z", (-np.inf, NOON)),
        ("2027-03-14T06:00:00Z/", (SIX, np.inf)),
    ],
)
def test_stapi_orders_and_requests_have_their_window(locations, interval, bounds):
    order = s.collection(s.feature("Point", [2, 1], datetime=interval))
    request = json.dumps({"datetime": interval, "geometry": POINT})
    assert window(locations(order)) == window(locations(request)) == bounds
    assert window(locations(order, roles={"from": "datetime"})) == bounds


def test_a_datetime_that_says_when_something_happened_is_no_window(locations, notes):
    assert window(locations("lat,lon,datetime\n1,2,2027-03-14T06:00Z")) == (-np.inf, np.inf)
    assert notes == ["input: these columns are not used: 'datetime'"]


@pytest.mark.parametrize(
    ("heading", "held", "ended"),
    [
        ("status", "accepted", "completed"),
        ("Order Status", "not completed", "User_Cancelled"),
        ("status_code", "partially delivered", "EXPIRED"),
        ("state", "open", "canceled"),
        ("cancelled", "", "x"),
        ("enabled", "yes", "no"),
    ],
)
def test_an_order_that_has_ended_is_left_out_unless_the_role_is_off(locations, notes, heading, held, ended):
    text = f"lat,lon,{heading}\n1,2,{ended}\n3,4,{held}"
    assert locations(text).ids == ("2",)
    assert "1 order skipped" in notes[-1] and f"'{heading}'" in notes[-1]
    assert len(locations(text, roles={"status": "none"})) == len(locations(text, rules=2)) == 2


def test_stapis_nested_status_counts(locations):
    orders = (s.feature("Point", [2, 1], status={"status_code": code}) for code in ("rejected", "received"))
    assert locations(s.collection(*orders)).ids == ("2",)


def test_the_state_of_a_country_is_no_status(locations, notes):
    assert len(locations("lat,lon,state\n1,2,Ohio")) == 1
    assert notes == ["input: these columns are not used: 'state'"]


def test_a_file_in_which_every_order_has_ended_is_refused(locations):
    assert "--column status=none" in refusal(locations, "lat,lon,status\n1,2,done")


@pytest.mark.parametrize(
    ("heading", "remedy"),
    [
        ("off_nadir", "--column max-off-nadir=off_nadir"),
        ("min_off_nadir", "only from above"),
        ("elevation_angle", "--column min-elevation=elevation_angle"),
        ("sunElevation", "--column min-sun-elevation=sunElevation"),
        ("cloud_cover", "--column max-cloud=cloud_cover"),
        ("platform", "--column satellite=platform"),
        ("frequency", "--column every=frequency"),
        ("imaging_mode", "--column stereo=imaging_mode"),
        ("radius_km", "--cell-km"),
        ("delivery_date", "--column deliver-by=delivery_date"),
    ],
)
def test_a_limit_that_is_not_applied_gets_a_warning_of_its_own(locations, notes, heading, remedy):
    locations(f"lat,lon,{heading}\n1,2,3")
    assert f"the column '{heading}' is not used" in notes[0] and remedy in notes[0]


@pytest.mark.parametrize(
    ("heading", "cell", "role"),
    [
        ("max_off_nadir", "30", "max-off-nadir"),
        ("MaxONA (deg)", "30°", "max-off-nadir"),
        ("off_nadir_angle_max_rad", "0.5235988", "max-off-nadir"),
        ("min_elevation_deg", "30", "min-elevation"),
        ("Elevation mask", "30 deg", "min-elevation"),
        ("minSunElevation", "30", "min-sun-elevation"),
    ],
)
def test_an_orders_own_angle_is_read_unless_the_role_is_off(locations, notes, heading, cell, role):
    text, name = f"lat,lon,{heading}\n1,2,{cell}\n3,4,", role.replace("-", "_") + "_deg"
    np.testing.assert_allclose(getattr(locations(text), name), [30, np.nan], rtol=1e-6)
    assert len(notes) == 1 and f"'{heading}'" in notes[0] and f"--column {role}=none" in notes[0]
    assert getattr(locations(text, roles={role: "none"}), name) is None
    assert getattr(locations(text, rules=2), name) is None


@pytest.mark.parametrize(
    ("heading", "cell"), [("max_off_nadir", -1), ("min_elevation", 1200), ("min_sun_elevation", 91)]
)
def test_an_angle_outside_its_range_is_refused(locations, heading, cell):
    message = refusal(locations, f"lat,lon,{heading}\n1,2,{cell}")
    assert "line 2" in message and "is not from" in message and "=none" in message


def test_the_lowest_point_of_the_terrain_is_no_angle(locations, notes):
    assert locations("lat,lon,Min elevation (m)\n1,2,40").min_elevation_deg is None
    assert "holds lengths" in notes[0]


def test_only_some_files_need_have_limits(saved, notes):
    paths = saved("lat,lon\n1,2", "a"), saved("lat,lon,max_ona,satellite\n3,4,20,7", "b")
    read = read_places(paths, Columns(), notes).locations
    np.testing.assert_array_equal(read.max_off_nadir_deg, [np.nan, 20])
    assert read.satellites == ("", "7")


def condition(op, name, *values):
    return {"op": op, "args": [{"property": name}, *values]}


def test_a_filter_sets_what_limits_it_can_and_the_rest_is_named(locations, notes):
    parts = [
        condition("between", "view:off_nadir", 5, 40),
        {"op": ">", "args": [25, {"property": "view:off_nadir"}]},
        condition(">=", "view:sun_elevation", 10),
        condition("in", "platform", ["A-1", "B-2"]),
        condition("<=", "gsd", 1),
        {"op": "not", "args": [condition(">=", "view:satellite_elevation", 60)]},
    ]
    request = {"geometry": POINT, "filter": {"op": "and", "args": parts}, "constraints": {"max_ona": 30}}
    read = locations(json.dumps(request))
    assert (read.max_off_nadir_deg[0], read.min_sun_elevation_deg[0]) == (25, 10)
    assert (read.min_elevation_deg, read.satellites) == (None, ("A-1, B-2",))
    left = "'filter.view:off_nadir.min', 'filter.gsd.max', 'filter.view:satellite_elevation'"
    assert notes[-1].endswith(f"not used: {left}") and sum("is not used" in note for note in notes) == 3


@pytest.mark.parametrize("needed", ["optical; sar", "SAR,thermal", "radar or sar", "optical|sar"])
def test_any_sensor_of_a_list_will_do(saved, needed):
    places = saved(f'lat,lon,needs\n0,0,"{needed}"\n0,1,optical')
    settings = {"walker": "0:1/1/0", "duration": "3h", "sensor": "sar", "column": "sensor=needs"}
    assert set(load_world(Scenario(locations=places, **settings)).problem().pairs.location) == {0}


def test_a_features_bbox_says_which_way_round_a_wide_polygon_goes(locations, notes):
    belt = s.feature("Polygon", [s.box(-100, 10, 100, 30)])
    assert (np.abs(locations(s.collection(belt), 500).longitude_deg) >= 100).all()
    assert "add a point midway" in notes[0]
    boxed = locations(s.collection(belt | {"bbox": [-100, 10, 100, 30]}), 500)
    assert s.rows(boxed) == s.rows(locations("west,south,east,north\n-100,10,100,30", 500))


@pytest.fixture
def stations(saved, notes):
    return lambda text, *roles: (
        stations_of(Scenario(stations=saved(text), station_column=roles), notes).locations
    )


@pytest.mark.parametrize(
    ("heading", "down"), [("status", "Offline"), ("State", "maintenance"), ("active", "false")]
)
def test_a_station_that_is_out_of_service_is_left_out(stations, notes, heading, down):
    text = f"name,lat,lon,{heading}\nNorth,78,15,{down}\nSouth,-72,2,"
    assert stations(text).names == ("South",) and "1 station skipped" in notes[-1]
    assert len(stations(text, "status=none")) == 2


def test_the_remedy_for_a_stations_odd_columns_works(stations):
    text = "code,phi,lambda\nTRO,-72,2.5"
    message = refusal(stations, text)
    assert "file of stations" in message and "--station-column latitude=NAME" in message
    assert s.rows(stations(text, "latitude=phi", "longitude=3", "name=code")) == [("1", "TRO", -72, 2.5, 1)]


@pytest.mark.parametrize(
    ("heading", "remedy"),
    [
        ("horizon", "min-elevation=horizon"),
        ("start", "--station-column from=start"),
        ("antenna", "--station-column antennas=antenna"),
    ],
)
def test_a_stations_limit_that_is_not_applied_gets_a_warning(stations, notes, heading, remedy):
    stations(f"lat,lon,{heading}\n1,2,3")
    assert f"the column '{heading}' is not used" in notes[0] and remedy in notes[0]


@pytest.mark.parametrize("header", ["min_elevation_deg,from,until", "Mask (°),available_from,available_to"])
def test_a_station_has_its_own_mask_and_opening_times(stations, header):
    text = f"lat,lon,{header}\n1,2,12,2027-03-14 06:00,2027-03-14 12:00"
    assert (stations(text).min_elevation_deg[0], window(stations(text))) == (12, (SIX, NOON))
    plain = stations(text, "min-elevation=none", "from=none", "until=none")
    assert (plain.min_elevation_deg, window(plain)) == (None, (-np.inf, np.inf))


def test_a_station_column_without_stations_is_refused():
    assert "--stations" in refusal(load_world, Scenario(walker="53:1/1/0", station_column="name=code"))


def test_one_line_names_every_column_of_terms(locations, notes):
    locations("lat,lon,MaxONA,stereo,every,half_life,max_cloud\n1,2,30,yes,8h,90,20")
    assert notes == [
        "input: each row has its own terms in 'MaxONA' as max-off-nadir, 'max_cloud' (in percent), 'every',"
        " 'stereo', 'half_life' ('90' is 90 s); a flag such as --column max-off-nadir=none turns one off"
    ]


@pytest.mark.parametrize(("heading", "plain"), [("status", "Open"), ("cancelled", "no"), ("enabled", "yes")])
def test_only_a_doubtful_status_gets_a_warning(locations, notes, heading, plain):
    assert len(locations(f"lat,lon,{heading}\n1,2,{plain}\n3,4,on hold")) == 2
    assert notes == [f"input: each order is used even if its '{heading}' is 'on hold'"]


@pytest.mark.parametrize(("heading", "typed"), [("id", "id"), ("Order No.", "'Order No.'")])
def test_a_column_of_order_numbers_leads_to_the_flag_that_uses_it(locations, notes, heading, typed):
    text = f"{heading},lat,lon,customer_id\nA-1,1,2,7"
    assert locations(text).ids == ("1",) and notes[0].endswith(f"--id {typed}") and len(notes) == 2
    notes.clear()
    assert locations(text, id="customer_id").ids == ("7",) and "--id" not in notes[0]
