"""What becomes of each column."""

import json
from datetime import UTC, datetime

import numpy as np
import pytest
from click.testing import CliRunner

from satnode.cli import main
from satnode.inputs.places.read import Columns, read_places
from satnode.scenario.load import load_world
from satnode.scenario.settings import Scenario
from tests.inputs.samples import SITE_ROWS, SITES, kml, read_locations, refusal, rows, workbook

WHERE = [(-33.05, -71.625), (0.5, -0.25)]
POSITIONS = [
    "lat,N/S,lon,E/W\n33.05,S,71.625,W\n0.5,N,0.25,W",
    "lat,hemisphere,lon,hemisphere\n33.05,s,71.625,w\n0.5,n,0.25,w",
    "LatitudeRef,LongitudeRef,Latitude,Longitude\nSouth,West,33.05,-71.625\nNorth,West,0.5,0.25",
    "lat,,lon,,x\n33.05,S,71.625,W,\n0.5,N,0.25,W,",
    "lat_d,lat_m,lat_s,lat_h,lon_d,lon_m,lon_s,lon_h\n33,3,0,S,71,37,30,W\n0,30,,N,0,15,0,W",
    "Lat (deg);Lat (min);Lon (deg);Lon (min)\n-33;3;-71;37,5\n0;30;-0;15",
    "Latitude,,,Longitude,,\ndeg,min,N/S,deg,min,E/W\n33,3,S,71,37.5,W\n0,30,N,0,15,W",
    "Lat,Min,Sec,N/S,Long,Min,Sec,E/W\n33,3,0,S,71,37,30,W\n0,30,0,N,0,15,0,W",
    "LATDEG,LATMIN,LONDEG,LONMIN\n-33,3,-71,37.5\n0,30,-0,15",
    "lat,lon\n330300s,713730w\n003000n,001500w",
    "lat,lat_min,lat_max,lon\n-33.05,1,2,-71.625\n0.5,1,2,-0.25",
    "lat,size,lon,coast\n-33.05,S,-71.625,East\n0.5,M,-0.25,North",
    "lat,lon\n330300S,0713730W\n003000N,0001500W",
    "lat,lon\nS3303.0,W07137.5\nN0030,W00015",
    'id,GPS\n1,"(-33.05,-71.625)"\n2,0.5 -0.25',
    'id,lon_lat\n1,"[-71.625, -33.05]"\n2,"[-0.25, 0.5]"',
    "id;Location\n1;33°03′S 71°37′30″W\n2;W 0 15 N 0 30",
    'id,WKT\n1,POINT Z (-71.625 -33.05 9)\n2,"SRID=4326;multipoint((-0.25 0.5))"',
    "id,location\n1,Point(-71.625 -33.05)\n2,Point(-0.25 0.5)",
    "west,south,east,north\n-71.626,-33.051,-71.624,-33.049\n-0.251,0.499,-0.249,0.501",
    "xmin,xmax,ymin,ymax\n-71.626,-71.624,-33.051,-33.049\n-0.251,-0.249,0.499,0.501",
    'id,bbox\n1,"[-71.626, -33.051, -71.624, -33.049]"\n2,-0.251 0.499 -0.249 0.501',
]


@pytest.mark.parametrize("text", POSITIONS, ids=range(len(POSITIONS)))
def test_positions_however_they_are_laid_out(locations, text):
    read = locations(text)
    assert np.column_stack([read.latitude_deg, read.longitude_deg]) == pytest.approx(
        np.array(WHERE), abs=1e-6
    )


def test_a_box_is_a_polygon_and_may_be_wide_or_cross_the_antimeridian(locations):
    boxes = "min_lon,min_lat,max_lon,max_lat\n170,-5,-170,5\n-100,-5,100,5"
    assert np.abs(locations(boxes).longitude_deg) == pytest.approx([180, 0])
    assert len(locations(boxes, cell_km=200)) > 500


def test_a_hemisphere_that_contradicts_the_sign_skips_the_row(locations, notes):
    assert locations("lat,ns,lon,ew\n1,N,2,W\n-1,N,2,W\n3,S,4,E").ids == ("1", "3")
    assert "line 3" in notes[0]


def moment(day, hour):
    return datetime(2027, 3, day, hour, tzinfo=UTC).timestamp()


@pytest.mark.parametrize(
    ("headings", "cells"),
    [
        ("from,to", "2027-03-14T06:00,2027-03-15"),
        ("valid_from,valid_to", "2027-03-14T06:00,2027-03-15"),
        ("date_from,DUEDATE", "2027-03-14T06:00,2027-03-15"),
        ("WindowStartUTC,Due date", "14.03.2027 06:00,15.03.2027"),
        ("from (UTC-3:30),until GMT+2", "2027-03-14 02:30,2027-03-15 02:00"),
        ("from (UTC+2),deadline (local)", "2027-03-14T06:00Z,2027-03-15T01:00+01:00"),
        ("from [Europe/Oslo],expires (UTC+1)", "2027-03-14 07:00,15.03.2027 01:00"),
    ],
)
def test_time_windows(locations, headings, cells):
    read = locations(f"lat,lon,{headings}\n1,2,{cells}")
    assert (read.wanted_from[0], read.wanted_until[0]) == (moment(14, 6), moment(15, 0))


def test_the_to_of_a_route_is_no_deadline(locations):
    assert locations("lat,lon,to\n1,2,90210").wanted_until[0] == np.inf


@pytest.mark.parametrize(
    ("heading", "flag"),
    [
        ("Priority", "--weight Priority"),
        ("science value", "--weight 'science value'"),
        ("Rank", "--weight Rank --weight-map rank"),
        ("start_time", "--column from=start_time"),
        ("ENDDATE", "--column until=ENDDATE"),
        ("End", "--column until=End"),
        ("elev_ft", "--column height=elev_ft"),
        ("duration_s", "--column dwell=duration_s"),
        ("Instrument", "--column sensor=Instrument"),
        ("datum", "signed WGS-84 degrees"),
    ],
)
def test_a_telling_column_is_not_left_unused_in_silence(locations, notes, heading, flag):
    read = locations(f"lat,lon,country,{heading}\n1,2,x,3")
    assert (read.weight[0], read.dwell_s, read.sensors, read.height_km) == (1, None, None, None)
    assert flag in notes[0] and notes[1:] == [f"input: these columns are not used: 'country', '{heading}'"]


@pytest.mark.parametrize(
    ("text", "name"),
    [
        ("a,lat,b,lon\nN,1,W,2", "b"),
        ('[{"lat": 1, "lon": 2, "x2": 0, "corner": "SW"}]', "corner"),
        ("lat,lon,min\n1,2,30", "min"),
        ("lat,lon,until,deadline\n1,2,2027-03-15,2027-03-14", "deadline"),
    ],
)
def test_what_might_move_a_place_or_its_window_is_pointed_out(locations, notes, text, name):
    assert locations(text).longitude_deg[0] == 2 and f"'{name}' is not used" in notes[-2]


def test_a_zone_in_the_row_of_units(locations):
    assert locations("lat,lon,until\ndeg,deg,UTC+2\n1,2,2027-03-15 02:00").wanted_until[0] == moment(15, 0)


def test_stations_are_not_asked_for_weights(saved, notes):
    text = "name,lat,lon,priority,weight,until\nSvalbard,78.2,15.4,1,high,never"
    assert read_locations(saved(text), Columns(of_stations=True), notes).names == ("Svalbard",)
    assert "'until' holds no times" in notes[0]
    assert notes[1:] == ["input: these columns are not used: 'priority', 'weight', 'until'"]


def test_chosen_columns_take_their_roles_and_units(locations):
    text = "lat,lon,look (min),needs,elev_ft,from\n1,2,0.5,SAR,1000,2027-03-15\n3,4,20s,any,2 km,\n5,6,,,,"
    read = locations(text, roles={"dwell": "look", "sensor": "needs", "height": "elev_ft", "until": "from"})
    np.testing.assert_array_equal(read.dwell_s, [30, 20, np.nan])
    assert read.sensors == ("SAR", "", "") and read.height_km == pytest.approx([0.3048, 2, 0])
    assert (read.wanted_from[0], read.wanted_until[0]) == (-np.inf, moment(15, 0))


@pytest.mark.parametrize(
    ("cells", "weight_map", "weights"),
    [
        (("250%", "12.5 %"), None, [2.5, 0.125]),
        (('"$1,200.50"', "$3"), None, [1200.5, 3]),
        (('"2,5 €"', "3 €"), None, [2.5, 3]),
        (("EUR 4", "EUR 3"), None, [4, 3]),
        (("4", "1"), "rank", [0.25, 1]),
        (("very HIGH", "P2"), "Very high=2.5, p2=1", [2.5, 1]),
    ],
)
def test_weights_as_people_give_them(locations, cells, weight_map, weights):
    text = "lat,lon,weight\n1,2,{}\n3,4,{}".format(*cells)
    assert locations(text, weight_map=weight_map).weight.tolist() == weights


@pytest.mark.parametrize(
    ("text", "chosen", "cause"),
    [
        ("lat,lon,weight\n1,2,High\n3,4,Low", {}, "--weight-map 'High=1,Low=1'"),
        ("lat,lon,weight\n1,2,High\n3,4,Lwo", {"weight_map": "high=2,low=1"}, "'Lwo' is not in"),
        ("lat,lon,weight\n1,2,0", {"weight_map": "rank"}, "ranks count from 1"),
        ("lat,lon,weight\n1,2,$3\n3,4,€2", {}, "'€2' is not a number"),
        ("lat,lon,weight\n1,2,30%\n3,4,2", {}, "has no % sign"),
        ("lat,lon,from (CET)\n1,2,2027-03-14 06:00", {}, "no definite time zone"),
        ("lat,lon,h\n1,2,500000", {"roles": {"height": "h"}}, "is not from -12 to 100 km"),
        ("lat,lon,t\n1,2,-3", {"roles": {"dwell": "t"}}, "is not from 0 seconds"),
        ("lat,lon,hight\n1,2,3", {"roles": {"height": "height"}}, "did you mean 'hight'"),
        ('id,coordinates\n1,"[1, 2]"', {}, "either coordinate first"),
        ("Suva,-18.1,178.4", {}, "--latitude 2 --longitude 3"),
    ],
)
def test_refusals(locations, text, chosen, cause):
    assert cause in refusal(locations, text, **chosen)


@pytest.mark.parametrize("skipped", [0, 1])
@pytest.mark.parametrize("separator", ",\t")
def test_columns_by_number_with_or_without_a_header(locations, skipped, separator):
    text = "\n".join(SITES.splitlines()[skipped:]).replace(",", separator)
    assert rows(locations(text, name="1", latitude="2", longitude="3", weight="4")) == SITE_ROWS


def test_numbers_that_are_the_names_of_columns_stay_names(locations):
    assert rows(locations("0,1,2\n5.5,6.5,7.5", latitude="1", longitude="2")) == [("1", "", 6.5, 7.5, 1)]


def test_a_header_of_two_rows(locations):
    table = [["Name", "Position", "", "Weight"], ["", "Lat", "Lon", ""], *(row[1:] for row in SITE_ROWS)]
    assert rows(locations(workbook(a=table))) == SITE_ROWS
    assert rows(locations(workbook(a=[table[0], ["", "deg", "deg", "-"], *table[1:]]))) == SITE_ROWS
    assert rows(locations("\n".join(";".join(map(str, row)) for row in table))) == SITE_ROWS


@pytest.mark.parametrize(
    "description",
    [
        "<table><tr><th>Weight:</th><td><b>2.5</b></td></tr></table>",
        "kind: port<br>weight: 2.5",
        "weight = 2.5",
    ],
)
def test_kml_has_attributes_in_its_description_and_a_time_span(locations, notes, description):
    span = "<TimeSpan><end>2027-03-15</end></TimeSpan><Point><coordinates>1,2</coordinates></Point>"
    text = kml(f"<description><![CDATA[{description}]]></description>{span}")
    assert locations(text).weight[0] == 2.5 and "--column until=end" in notes[0]
    assert locations(text, roles={"until": "end"}).wanted_until[0] == moment(15, 0)


def test_rows_are_numbered_on_from_file_to_file(saved, notes):
    header, *lines = SITES.splitlines()
    paths = [saved(f"{header}\n{lines[0]}", "a"), saved("\n".join([header, *lines[1:]]), "b")]
    assert rows(read_places(paths, Columns(), notes).locations) == SITE_ROWS
    assert "is also in a" in refusal(read_places, ["a", "a"], Columns(id="name"), notes)


def test_check_tells_what_became_of_every_column_of_every_file(saved):
    files = ["--locations=" + saved(f"y,x,alt,note\n{n},2,3,4", str(n)) for n in (1, 2)]
    found = json.loads(CliRunner().invoke(main, ["check", *files, "--column=height=alt", "--json"]).stdout)
    roles = {"y": "latitude", "x": "longitude", "alt": "height", "note": None}
    assert found["locations"] == 2 and found["columns"] == {"1": roles, "2": roles}
    assert "'note' is not used" in CliRunner().invoke(main, ["check", *files]).stdout


def test_a_flag_that_takes_one_file_refuses_two(saved):
    done = CliRunner().invoke(main, ["check", "--pairs=a", "--pairs=b"])
    assert done.exit_code == 2 and "--pairs is given 2 times" in done.output


def test_a_chosen_height_shortens_the_range(saved):
    plain = Scenario(walker="0:1/1/0", altitude=35_786, locations=saved("lat,lon,h\n0,0,2000"), duration="1h")
    low, high = (
        load_world(one).problem().pairs.range_km for one in (plain, plain.replace(column={"height": "h"}))
    )
    assert low - high == pytest.approx(2, abs=0.01)


def test_ids_of_pairs_that_differ_only_in_spelling_are_pointed_out(pairs, notes):
    assert len(pairs("satellite,location,value\nSat 1,07,1\nSAT1,7,2").satellites) == 2
    assert ["spelled nearly the same" in note for note in notes] == [True, True]
