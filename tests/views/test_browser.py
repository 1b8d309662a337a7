"""The report in headless Chromium. Every test also fails on a console error, a dialog or a request."""

import os
import shutil
from datetime import datetime
from itertools import accumulate

import numpy as np
import pytest
from playwright.sync_api import expect, sync_playwright

from location_broker.protocol.wire import Diary
from satnode.views.scene import looks_of, under
from satnode.views.sphere import equal_earth
from tests.views.samples import HOSTILE, satnode_says

pytestmark = pytest.mark.browser

BROWSERS = ("chromium", "chromium-browser", "google-chrome")
STAGE_WIDTH = 2 * 2.76  # as in stage.js
PATIENCE_MS = 60_000  # only ever reached by a test that is about to fail


@pytest.fixture(scope="module")
def window():
    """One for all tests, which each open a tab in it: a window costs more than most of them do."""
    if not (executable := next(filter(None, map(shutil.which, BROWSERS)), None)):
        is_required = "browser" in os.environ.get("SATNODE_REQUIRE", "")
        (pytest.fail if is_required else pytest.skip)(f"none of {', '.join(BROWSERS)} is on the PATH")
    expect.set_options(timeout=PATIENCE_MS)
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(
            executable_path=executable, args=["--disable-gpu", "--disable-software-rasterizer"]
        )
        window = browser.new_context(reduced_motion="reduce")
        window.new_page()  # or it would close with each test's tab
        yield window


@pytest.fixture
def visit(window, tmp_path):
    trouble, pages = [], []

    def visit(run, width=1366, color_scheme="light"):
        report = tmp_path / "report.html"
        satnode_says("report", run.folder, "--out", report)
        pages.append(page := window.new_page())
        page.set_viewport_size({"width": width, "height": 900})
        page.emulate_media(color_scheme=color_scheme)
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


def pixel_of(page, longitude, latitude):
    box = page.locator("#map").bounding_box()
    x, y = equal_earth(np.array([[longitude, latitude]]))[0] * box["width"] / STAGE_WIDTH
    return {"x": box["width"] / 2 + x, "y": box["height"] / 2 - y}


def click_place(page, longitude, latitude):
    page.click("#map", position=pixel_of(page, longitude, latitude))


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


def followed(plan, satellite):
    """A satellite's looks, their slots, its GB on board in each slot, and the slot that sends each image."""
    looks = [look for look in plan.looks if look["satellite"] == plan._world.satellites[satellite]]
    slots = [plan._world.slot_at(datetime.fromisoformat(look["time"])) for look in looks]
    queue, held, sent = [], [], []  # in tenths of a GB, of which a slot in contact sends one
    for slot, in_contact in enumerate(plan._world.in_contact(satellite)):
        if in_contact and queue:
            queue[0] -= 1
            if not queue[0]:
                sent.append(slot)
                del queue[0]
        queue += [10] * (slot in slots)
        held.append(sum(queue) / 10)
    return looks, slots, held, sent


def reading(page, lane):
    return page.locator(f"#lane-{lane} .reading")


def painted(page, lane, shade):
    """Which pixels of a lane's strip have about this colour of the page."""
    rows = page.evaluate(
        """async ([lane, shade]) => {
                const canvas = document.querySelector(`#lane-${lane} canvas`);
                canvas.scrollIntoView();
                await new Promise((seen) => new IntersectionObserver(seen).observe(canvas));
                for (const _ of [1, 2]) await new Promise(requestAnimationFrame);
                const hex = getComputedStyle(canvas).getPropertyValue(`--${shade}`);
                const rgb = [1, 3, 5].map((at) => parseInt(hex.slice(at, at + 2), 16));
                const { width, height } = canvas;
                const copy = new OffscreenCanvas(width, height).getContext("2d");
                copy.drawImage(canvas, 0, 0);
                const { data } = copy.getImageData(0, 0, width, height);
                const fits = (at) => rgb.every((part, index) => Math.abs(data[at + index] - part) < 40);
                return Array.from({ length: height }, (_, y) =>
                    Array.from({ length: width }, (_, x) => +fits(4 * (y * width + x))).join(""));
            }""",
        [lane, shade],
    )
    return np.array(list(map(list, rows)))[:, 58:-10] == "1"  # the margins are as in lanes.js


def test_a_day_reads_what_the_plan_stores_and_sends(visit, runs):
    page, plan = visit(runs("flown")), runs("flown").plan
    fleet = [followed(plan, satellite) for satellite in range(3)]
    for satellite, (looks, slots, held, sent) in enumerate(fleet):
        page.select_option("#day-satellite", str(satellite))
        expect(page.locator("#panel h2")).to_have_text(looks[0]["satellite_name"])
        expect(reading(page, "waits")).to_contain_text(f"left on board {len(slots) - len(sent)}")
        for slot in (slots[0], sent[0] - 3, len(held) - 1):
            page.fill("#slider", str(slot))
            size = (
                f"{held[slot]:g} GB"
                if held[slot] >= 1
                else f"{held[slot] * 1000:g} MB"
                if held[slot]
                else "0 B"
            )
            expect(reading(page, "storage")).to_have_text(f"{size} of 9 GB stored")
        page.fill("#slider", str(slots[0] + 2))
        expect(reading(page, "looks")).to_contain_text(f"{looks[0]['location_name']}, on the ground after")
        other = next(at for at, look in enumerate(looks) if look["location"] != looks[0]["location"])
        page.fill("#slider", str(slots[other] - 1))
        expect(reading(page, "looks")).to_contain_text(f"turning to {looks[other]['location_name']}")
    waits_s = [
        10 * (end - start) for _, slots, _, sent in fleet for start, end in zip(slots, sent, strict=False)
    ]
    expect(page.locator(".figures .card", has_text="Time to the ground")).to_contain_text(
        f"{int(np.median(waits_s) / 60 + 0.5)} min median of {len(waits_s)} sent;"
        f" {len(plan) - len(waits_s)} still"
    )


def test_the_charge_is_what_the_loads_and_the_sun_leave(visit, runs):
    page, plan = visit(runs("flown")), runs("flown").plan
    world, (_, slots, _, _) = plan._world, followed(plan, 0)
    aims = world.problem().aims(0, plan._rows[looks_of(plan).satellite == 0]).each()
    slews_s = map(world.craft(0).slew_s, [None, *aims], aims)
    load_w = np.full(7200, 20.0) - 60 * ~world.in_shadow(0, np.arange(7200.0))
    for slot, slew_s in zip(slots, slews_s, strict=True):
        load_w[10 * slot : 10 * slot + 25] += 400
        load_w[10 * slot] += 100 * slew_s
    charge_wh = list(accumulate(load_w, lambda wh, watts: min(wh - watts / 3600, 200), initial=200))
    resting = [slot for slot in range(720) if all(abs(slot - start) > 20 for start in slots)]
    page.select_option("#day-satellite", "0")
    for slot in resting[:: len(resting) // 5]:
        page.fill("#slider", str(slot))
        shown_wh = float(reading(page, "battery").inner_text().split()[0])
        assert shown_wh == pytest.approx(charge_wh[10 * slot], abs=1)
    assert min(charge_wh) < 150


def test_the_lanes_draw_the_plan(visit, runs):
    page, plan = visit(runs("flown")), runs("flown").plan
    _, slots, held, _ = followed(plan, 1)
    page.select_option("#day-satellite", "1")
    page.fill("#slider", "0")
    looking, in_contact = painted(page, "looks", "look")[7], painted(page, "contacts", "station")[7]
    middles = ((np.arange(720) + 0.5) / 720 * len(looking)).astype(int)
    assert looking[middles[np.add(slots, 1)]].all()
    assert looking.mean() == pytest.approx(len(slots) * 25 / 7200, rel=0.25)
    assert (in_contact[middles] == plan._world.in_contact(1)).mean() > 0.98
    page.click("#lane-storage canvas", position={"x": 58 + int(middles[400]), "y": 30})
    assert int(page.input_value("#slider")) == pytest.approx(400, abs=1)  # a slot is under two pixels wide
    canvas, cursor = (page.locator(f"#lane-storage {part}").bounding_box() for part in ("canvas", ".cursor"))
    assert cursor["x"] - canvas["x"] == pytest.approx(58 + middles[400], abs=3)
    heights = painted(page, "storage", "track").sum(axis=0)[middles]
    assert np.percentile(abs(heights / 60 * 9 - held), 95) < 0.35


@pytest.mark.parametrize("width", [1366, 390])
def test_one_pass_fills_the_card_and_follows_the_slider(visit, runs, width):
    page = visit(runs("flown"), width=width)
    page.fill("#slider", "0")
    whole_day = page.inner_text("#day-stretch")
    share = painted(page, "looks", "look")[7].mean()
    page.click("#day-next")
    one_pass = page.inner_text("#day-stretch")
    assert one_pass != whole_day and painted(page, "looks", "look")[7].mean() > share
    page.click("#day-next")
    assert page.inner_text("#day-stretch") > one_pass
    page.click("#day-previous")
    expect(page.locator("#day-stretch")).to_have_text(one_pass)
    page.fill("#slider", "719")
    expect(page.locator("#day-stretch")).to_contain_text("to 13:59:50")
    page.click("#day-all")
    expect(page.locator("#day-stretch")).to_have_text(whole_day)
    assert page.evaluate("document.documentElement.scrollWidth") == width


def test_stations_are_on_the_map_and_in_the_day(visit, runs):
    page, world = visit(runs("flown")), runs("flown").plan._world
    page.hover("#map", position=pixel_of(page, 2.54, -72.01))
    expect(page.locator("#tip")).to_have_text(HOSTILE)
    northern = world.in_contact(0) & (world.positions(0, world.slots.offset_s)[:, 2] > 0)
    page.select_option("#day-satellite", "0")
    for slot, text in ((northern.argmax(), "Svalbard"), (northern.argmax() - 1, "no station in view")):
        page.fill("#slider", str(slot))
        expect(reading(page, "contacts")).to_have_text(text)


@pytest.mark.parametrize(
    ("name", "lanes"), [("solved", []), ("turning", ["Looks"]), ("hoarding", ["Looks", "Storage"])]
)
def test_a_day_has_only_the_lanes_that_its_limits_call_for(visit, runs, name, lanes):
    page = visit(runs(name))
    assert page.is_visible("#day") == bool(lanes) and page.locator("#waits").count() == 0
    if lanes:
        page.select_option("#day-satellite", "0")
    assert [
        canvas.get_attribute("aria-label") for canvas in page.locator("#lanes canvas:visible").all()
    ] == lanes


def test_the_report_shows_who_is_in_contact_and_how_soon_tasks_were_answered(visit, runs):
    page, plan = visit(runs("contacts")), runs("contacts").plan
    start_s, _ = plan._world.contacts(0)[-1]
    page.fill("#slider", str(slot := int(start_s // 30) + 1))
    expect(page.locator("#panel")).to_contain_text("In contact")
    page.select_option("#day-satellite", "0")
    for at, text in ((slot, "in contact"), (slot - 2, "on its own")):
        page.fill("#slider", str(at))
        expect(reading(page, "links")).to_have_text(text)
    minutes = int(plan.summary["tasks"][0]["to_look_s"] / 60 + 0.5)
    expect(page.locator("#tasks li").first).to_contain_text(f"Etna: observed after {minutes} min")


def test_a_customer_finds_an_orders_fate_from_its_id_alone(visit, runs):
    page, plan = visit(runs("booked")), runs("booked").plan
    share = int(plan.summary["orders"]["share_done"] * 1000) / 10
    expect(page.locator(".figures .card").first).to_contain_text(f"Orders done, by weight {share:g}%")
    expect(page.locator(".figures .alarm")).to_contain_text("Late 1 of 1 order with a deadline")
    delivered = plan.locations()["delivered"][1]
    wait = datetime.fromisoformat(delivered) - datetime.fromisoformat("2026-03-20T13:00Z")
    for order, fate, told in (
        ("po-1", "done", f"Its first image is taken at {delivered[11:16]} UTC."),
        ("PO-1", "done", f"Time to delivery{int(wait.total_seconds() / 60 + 0.5)} min"),
        ("PO-2", "not wanted", "Not wanted: expired."),
        ("PO-3", "late", "Deliver by12:01"),
        ("PO-5", "not done", "Not done: no such sensor."),
    ):
        expect(find(page, order)).to_contain_text(told)
        cells = page.locator("#locations tbody tr").first.locator("td").all_inner_texts()
        assert (cells[0], cells[2]) == (order.upper(), fate)
    assert "never in range" not in page.inner_text("body")


def test_an_area_is_picked_on_the_map_and_its_share_grows(visit, runs):
    page, plan = visit(runs("swept")), runs("swept").plan
    page.fill("#slider", "0")
    before = picture(page)
    page.fill("#slider", "539")
    assert picture(page) != before
    shown = page.inner_text("#coverage small")
    assert float(shown.split()[-1][:-1]) == pytest.approx(
        100 * plan.summary["orders"]["share_done"], abs=0.11
    )
    click_place(page, 28.5, 76.5)
    expect(page.locator("#coverage small")).to_contain_text("Lake")
    expect(page.locator("#panel")).to_contain_text("of the area")


def test_the_clouds_follow_the_player_and_spoiled_looks_are_told(visit, runs):
    def brightness(longitude):
        picture(page)
        return page.evaluate(
            """({x, y}) => {
                const copy = new OffscreenCanvas(1, 1).getContext("2d");
                copy.drawImage(document.getElementById("map"), -Math.round(x), -Math.round(y));
                return copy.getImageData(0, 0, 1, 1).data[0];
            }""",
            pixel_of(page, longitude, -45),  # at sea, by day
        )

    page, looks = visit(runs("cloudy")), runs("cloudy").plan.looks
    page.fill("#slider", "0")
    assert brightness(-40) < brightness(40) - 15
    page.fill("#slider", "200")
    assert brightness(40) < brightness(-40) - 15
    page.uncheck("#clouds")
    assert brightness(40) == brightness(-40)
    spoiled = [look for look in looks if not look["clear"]]
    expect(page.locator(".figures .card", has_text="spoiled")).to_contain_text(
        f"{len(spoiled)} of {len(looks)}"
    )
    expect(find(page, spoiled[0]["location"])).to_contain_text("spoiled by cloud · retaken at")


def test_the_downlink_lane_names_the_station_that_served(visit, runs):
    page, plan = visit(runs("flown")), runs("flown").plan
    passes = plan.downlinks()
    for row in (0, -1):
        page.select_option("#day-satellite", str(plan._world.satellites.index(passes["satellite"][row])))
        first = plan._world.slot_at(datetime.fromisoformat(passes["start"][row]))
        for slot, text in ((first, f"to {passes['station'][row]}"), (first - 1, "not sending")):
            page.fill("#slider", str(slot))
            expect(reading(page, "downlinks")).to_contain_text(text)


def test_a_task_shows_the_way_that_its_news_travelled(visit, runs):
    page, plan = visit(runs("relayed")), runs("relayed").plan
    names = dict(zip(plan._world.satellites, plan._world.satellite_names, strict=True)) | {"": "the ground"}
    tellers = {one.satellite: one.heard[0][2] for one in plan._logs[0] if isinstance(one, Diary)}
    assert len(tellers) == 6 and any(tellers.values())
    page.click("#tasks button")
    expect(page.locator("#legend")).to_contain_text("news of the task")
    hops = page.locator("#panel h3:text('Heard by 6 of 6') + ol li")
    for satellite, teller in tellers.items():
        hop = hops.filter(has=page.locator(f"div button:text-is('{names[satellite]}')"))
        expect(hop).to_contain_text(f"from {names[teller]}, after")
    traffic = plan.summary["traffic"]["crosslinks"]["messages"]
    expect(page.locator(".figures .card", has_text="crosslinks")).to_contain_text(f"{traffic:,}")
    expect(page.locator(".figures .card", has_text="Age of news")).to_be_visible()
