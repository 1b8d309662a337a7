from xml.etree import ElementTree

import numpy as np
import pytest
from matplotlib.colors import to_rgb
from matplotlib.image import imread

from satnode.views.figure import LOOK
from satnode.views.scene import looks_of
from tests.views.samples import HOSTILE, satnode_says

SVG = "{http://www.w3.org/2000/svg}"


def drawn(run, file, *flags):
    assert satnode_says("map", run.folder, "--out", file, *flags) == f"{file}\n"
    return file


def texts(file):
    return [text.text for text in ElementTree.parse(file).iter(f"{SVG}text")]


@pytest.mark.parametrize(("name", "has_looks"), [("paper", True), ("empty", False)])
def test_a_png_shows_the_looks_where_they_are(runs, tmp_path, name, has_looks):
    image = imread(drawn(runs(name), tmp_path / "map.png"))[:-100, :, :3]  # without the legend
    _, columns = np.nonzero(np.abs(image - to_rgb(LOOK)).max(axis=2) < 0.02)
    assert bool(len(columns)) == has_looks
    assert all(abs(columns / image.shape[1] - 0.53) < 0.1)  # Africa


def test_an_svg_has_its_text_as_text_and_nothing_that_runs(runs, tmp_path):
    file = drawn(runs("eventful"), tmp_path / "map.svg")
    assert {"Anadyr", f"{HOSTILE[:29]}…"} <= set(texts(file))
    assert not [tag for tag in ElementTree.parse(file).iter() if tag.tag.endswith(("script", "img"))]


def test_the_same_plan_gives_the_same_file(runs, tmp_path):
    one, other = (drawn(runs("placed"), tmp_path / name).read_bytes() for name in ("a.svg", "b.svg"))
    assert one == other


@pytest.mark.parametrize("at", ["7m", "2026-03-20T12:06:30Z"])
def test_at_picks_a_slot(runs, tmp_path, at):
    looks = sum(look["time"] == "2026-03-20T12:07:00Z" for look in runs("eventful").plan.looks)
    shown = texts(drawn(runs("eventful"), tmp_path / "map.svg", "--at", at))
    assert {f"{looks} looks at 2026-03-20 12:07 UTC", "satellite"} <= set(shown)


@pytest.mark.parametrize(("later_s", "title"), [(20, "1 look at"), (30, "0 looks at")])
def test_a_look_is_on_the_map_for_as_long_as_it_lasts(runs, tmp_path, later_s, title):
    starts_s = 10 * looks_of(runs("flown").plan).slot
    alone_s = next(start_s for start_s in starts_s if (abs(starts_s - start_s) <= 30).sum() == 1)
    shown = texts(drawn(runs("flown"), tmp_path / "map.svg", "--at", f"{alone_s + later_s}s"))
    assert "station" in shown and any(text.startswith(title) for text in shown)


@pytest.mark.parametrize(
    ("name", "out", "flags", "complaint"),
    [
        ("bare", "map.png", (), "no coordinates"),
        ("paper", "map.gif", (), "must end in .png"),
        ("paper", "missing/map.png", (), "cannot write"),
        ("paper", "map.png", ("--at", "1h"), "after the last slot"),
        ("paper", "map.png", ("--at", "noon"), "at: "),
    ],
)
def test_what_cannot_be_drawn_is_refused(runs, tmp_path, name, out, flags, complaint):
    assert complaint in satnode_says("map", runs(name).folder, "--out", tmp_path / out, *flags, code=2)
    assert not (tmp_path / out).exists()


def test_the_map_draws_areas_and_the_strips_so_far(runs, tmp_path):
    whole = texts(drawn(runs("cloudy"), tmp_path / "map.svg"))
    at_first = texts(drawn(runs("cloudy"), tmp_path / "map.svg", "--at", "0s"))
    assert {"area", "strip", "spoiled strip"} <= set(whole) and "area" in at_first and "strip" not in at_first
