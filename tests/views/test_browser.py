"""The report in headless Chromium. Every test also fails on a console error, a dialog or a request."""

import os
import shutil

import numpy as np
import pytest
from playwright.sync_api import expect, sync_playwright

from satnode.views.scene import under
from satnode.views.sphere import equal_earth
from tests.views.samples import HOSTILE, satnode_says

pytestmark = pytest.mark.browser

BROWSERS = ("chromium", "chromium-browser", "google-chrome")
STAGE_WIDTH = 2 * 2.76  # as in stage.js
PATIENCE_MS = 60_000  # only ever reached by a test that is about to fail


@pytest.fixture(scope="module")
def browser():
    if not (executable := next(filter(None, map(shutil.which, BROWSERS)), None)):
        is_required = "browser" in os.environ.get("SATNODE_REQUIRE", "")
        (pytest.fail if is_required else pytest.skip)(f"none of {', '.join(BROWSERS)} is on the PATH")
    expect.set_options(timeout=PATIENCE_MS)
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=executable)


@pytest.fixture
def visit(browser, tmp_path):
    trouble, pages = [], []

    def visit(run, width=1366, **options):
        report = tmp_path / "report.html"
        satnode_says("report", run.folder, "--out", report)
        page = browser.new_page(viewport={"width": width, "height": 900}, reduced_motion="reduce", **options)
        pages.append(page)
        page.on("console", lambda message: trouble.append(message.text))
        page.on("pageerror", trouble.append)
        page.on("dialog", lambda dialog: (trouble.append(dialog.message), dialog.dismiss()))
        page.on("request", lambda request: request.url == report.as_uri() or trouble.append(request.url))
        page.goto(report.as_uri())
        page.wait_for_selector("#locations tbody tr", timeout=PATIENCE_MS)
        return page

    yield visit
    for page in pages:
        picture(page)
        page.close()
    assert trouble == []


def picture(page):
    """The map, once it is in view and what is due has been painted."""
    return page.evaluate("""async () => {
        const map = document.getElementById("map");
        map.scrollIntoView();
        await new Promise((seen) => new IntersectionObserver(seen).observe(map));
        for (const _ of [1, 2]) await new Promise(requestAnimationFrame);
        return map.toDataURL();
    }""")


def click_place(page, longitude, latitude):
    box = page.locator("#map").bounding_box()
    x, y = equal_earth(np.array([[longitude, latitude]]))[0] * box["width"] / STAGE_WIDTH
    page.click("#map", position={"x": box["width"] / 2 + x, "y": box["height"] / 2 - y})


def find(page, text):
    page.fill("#search", text)
    page.locator("#locations tbody tr").first.click()
    return page.locator("#panel")


def test_move_the_slider_and_click_a_location(visit, runs):
    page, looks = visit(runs("eventful")), runs("eventful").plan.looks
    before = picture(page)
    page.fill("#slider", "25")
    expect(page.locator("#clock")).to_have_text("12:25")
    now = [look for look in looks if look["time"] == "2026-03-20T12:25:00Z"]
    expect(page.locator("#panel h2")).to_have_text(f"{len(now)} looks at 12:25 UTC")
    assert picture(page) != before

    click_place(page, 177.5, 64.7)
    expect(page.locator("#panel h2")).to_have_text("Anadyr")
    own = [look for look in looks if look["location_name"] == "Anadyr"]
    listed = [text for look in own for text in (look["satellite_name"], look["time"][11:16])]
    expect(page.locator("#panel li button")).to_have_text(listed)
    page.locator("#panel li button").last.click()
    expect(page.locator("#clock")).to_have_text(listed[-1])


def test_a_satellite_is_drawn_where_sgp4_puts_it(visit, runs):
    page, world = visit(runs("eventful")), runs("eventful").plan._world
    page.fill("#slider", "10")  # halfway between two samples
    for satellite in (0, 5, 10):
        click_place(page, *under(world.positions(satellite, np.array([600.0])))[0])
        expect(page.locator("#panel h2")).to_have_text(world.satellite_names[satellite])


def test_play_runs_to_the_last_slot_and_stops(visit, runs):
    page = visit(runs("solved"))
    page.select_option("#speed", "4")
    page.click("#play")
    expect(page.locator("#clock")).to_have_text("12:04")
    expect(page.locator("#play")).to_have_attribute("aria-pressed", "false")


def test_the_replay_tells_of_bids_winners_and_losers(visit, runs):
    page = visit(runs("bare"))
    page.click("#show-replay")
    expect(page.locator("#panel .verdict")).to_have_text("3 bids: 1 won, 2 lost.")
    page.fill("#slider", "1")
    expect(page.locator("#panel .verdict")).to_contain_text("2 bids")


@pytest.mark.parametrize(
    ("name", "search", "reason"),
    [
        ("eventful", "unwanted", "its weight is 0"),
        ("empty", "lagos", "In no slot was a satellite at least 89.9° above its horizon."),
        ("solved", "sao tome", f"observed {HOSTILE} instead"),
    ],
)
def test_a_location_tells_why_nobody_observed_it(visit, runs, name, search, reason):
    expect(find(visit(runs(name)), search)).to_contain_text(reason)


def test_a_hostile_name_shows_as_text_everywhere(visit, runs):
    page = visit(runs("eventful"))
    click_place(page, 0, 0)
    expect(find(page, "onerror").locator("h2")).to_have_text(HOSTILE)
    for part in ("#locations", "#faults", "#timeline-note"):
        expect(page.locator(part)).to_contain_text(HOSTILE)
    assert page.locator("img").count() == 0 and page.locator("script").count() == 2


def test_faults_and_lost_nodes_are_told(visit, runs):
    page = visit(runs("eventful"))
    expect(page.locator(".figures .alarm")).to_contain_text("WALKER 1-3")
    page.locator("#faults li", has_text="WALKER 1-3 fails").locator("button").click()
    expect(page.locator("#clock")).to_have_text("12:10")
    page.fill("#satellite-search", "walker 1-3")
    page.click("#timeline-canvas", position={"x": 10, "y": 30})
    expect(page.locator("#panel")).to_contain_text("12:10 until the end")


def test_the_table_sorts_and_filters(visit, runs):
    page = visit(runs("paper"))
    page.click("#locations th >> text=Location")
    names = sorted(runs("paper").plan.locations()["location_name"])
    expect(page.locator("#locations tbody button")).to_have_text(names)
    page.fill("#search", "nowhere")
    expect(page.locator("#page")).to_have_text("No location matches.")


def test_every_kind_of_run_works_on_a_dark_phone(visit, any_run):
    page = visit(any_run, width=360, color_scheme="dark")
    pictures = [picture(page)]
    page.locator("#locations tbody tr").first.click()
    pictures.append(picture(page))
    for control in ("#zoom-in", "#show-replay"):
        if page.is_visible(control):
            page.click(control)
            pictures.append(picture(page))
    if page.is_visible("#projection"):
        page.select_option("#projection", "south")
        pictures.append(picture(page))
    assert len(set(pictures)) == len(pictures)
    assert page.evaluate("document.documentElement.scrollWidth") == 360
