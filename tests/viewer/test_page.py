"""The page in a real browser. Places are read from its pixels, against its own range rings."""

import contextlib
import math
import os
import re
import subprocess
import sys
import threading
from urllib.parse import urlsplit

import pytest
from playwright.sync_api import expect

from tests.fake_service import FakeService, frame, status, target
from tests.service.waiting import DEADLINE_S, wait_until
from tests.viewer.browser import CHROMIUM, LAPTOP, PHONE, chromium, viewer_process

pytestmark = pytest.mark.skipif(CHROMIUM is None, reason="there is no chromium on the PATH")
expect.set_options(timeout=1000 * DEADLINE_S)

MARKUP = '<img src=x onerror="document.title=1">'
PIXEL_AT = """(canvas, [x, y]) => {
  const { left, top } = canvas.getBoundingClientRect();
  return [...canvas.getContext("2d").getImageData(x - left, y - top, 1, 1).data];
}"""
BOX = "element => element.getBoundingClientRect().toJSON()"


@pytest.fixture(scope="module")
def browser():
    with chromium() as launched:
        yield launched


@pytest.fixture
def page(browser):
    """Fails the test if the page has an error, or asks any other host for anything."""
    page = browser.new_page(viewport=LAPTOP)
    page.set_default_timeout(1000 * DEADLINE_S)
    errors, hosts = [], set()
    page.on("pageerror", lambda error: errors.append(error))
    page.on("console", lambda line: "Content Security Policy" in line.text and errors.append(line.text))
    page.on("request", lambda request: hosts.add(urlsplit(request.url).hostname))
    yield page
    page.close()
    assert errors == []
    assert hosts == {"127.0.0.1"}


class Radar:
    """Sends `messages` 20 times a second, with frame numbers that count up."""

    def __init__(self, service):
        self.messages = []
        self._service = service
        self._stop = threading.Event()

    def show(self, *targets):
        self.messages = [status(), frame(0, targets)]

    @contextlib.contextmanager
    def running(self):
        thread = threading.Thread(target=self._repeat)
        thread.start()
        try:
            yield self
        finally:
            self._stop.set()
            thread.join()

    def _repeat(self):
        number = 0
        while not self._stop.wait(0.05):
            self._service.send(*(message | {"frame": number} for message in self.messages))
            number += 1


@pytest.fixture
def radar(page):
    with FakeService() as service, viewer_process(service) as url, Radar(service).running() as sending:
        page.goto(url)
        yield sending


def place(page, range_m, azimuth_deg):
    """Where a target belongs in the window: up from the radar's mark, to the right for a positive azimuth."""
    mark = page.locator("#top-down .radar").evaluate(BOX)
    ring = page.locator("#top-down .ring").last
    radius_px = range_m * ring.evaluate("ring => ring.getBBox().width") / 2 / float(ring.get_attribute("data-range-m"))
    angle = math.radians(azimuth_deg)
    return mark["x"] + mark["width"] / 2 + radius_px * math.sin(angle), mark["y"] - radius_px * math.cos(angle)


def paint(page, point, plot="#top-down"):
    red, _, blue, alpha = page.locator(f"{plot} canvas").evaluate(PIXEL_AT, point)
    if alpha < 128:
        return "faint" if alpha else None
    return "orange" if red > blue + 50 else "blue" if blue > red + 50 else "grey"


def rows(page):
    return page.locator("tbody tr")


def test_a_known_target_of_the_demo_is_drawn_at_its_place_on_the_right(page, tmp_path):
    arguments = ["demo", "--view", "--json", "--publish", f"ipc://{tmp_path}/radar"]
    headless = {name: value for name, value in os.environ.items() if name != "BROWSER" and "DISPLAY" not in name}
    with subprocess.Popen(
        [sys.executable, "-m", "radar_service", *arguments],
        stdout=subprocess.DEVNULL,
        stderr=subprocess.PIPE,
        text=True,
        env=headless,
    ) as demo:
        try:
            page.goto(next(found[0] for line in demo.stderr if (found := re.search(r"http://\S+", line))))
            expect(page.locator("#state b")).to_have_text("running", timeout=4000 * DEADLINE_S)
            page.select_option("#zoom", "20")
            expect(page.locator("#top-down text", has_text="20 m")).to_be_visible()
            # The demo's scene has a post 19 m away, 42 degrees to the right, and nothing at its mirror image.
            post, mirror_image = place(page, 19.0, 42.0), place(page, 19.0, -42.0)
            wait_until(lambda: paint(page, post) == "grey" and paint(page, mirror_image) is None)
            page.mouse.move(*post)
            expect(page.locator("#tooltip")).to_contain_text(re.compile(r"Range\s+(18\.9|19\.0).*\s.*\sAzimuth\s+\+4"))
            assert post[0] > place(page, 0, 0)[0]
        finally:
            demo.terminate()
        assert demo.wait(DEADLINE_S) == 0
    expect(page.locator("#badge")).to_have_text("Offline")


def test_points_are_placed_by_position_coloured_by_velocity_and_sized_by_snr(page, radar):
    radar.show(target(8.0, 2.0, 30.0, snr_db=60), target(6.0, 0.0, 0.0), target(4.0, -2.0, -45.0, snr_db=12))
    expect(rows(page)).to_have_count(3)
    expect(rows(page).first.locator("td")).to_have_text(
        [text.replace("-", "\N{MINUS SIGN}") for text in ("", "4.00", "-2.00", "-45.0", "-2.83", "2.83", "12.0")]
    )
    strong, still, weak = place(page, 8, 30), place(page, 6, 0), place(page, 4, -45)
    assert [paint(page, point) for point in (strong, still, weak)] == ["orange", "grey", "blue"]
    assert paint(page, place(page, 8, -30)) is None
    assert [paint(page, (x, y + 7)) for x, y in (strong, weak)] == ["orange", None]

    def tick(text):
        box = page.locator("#range-velocity").get_by_text(text, exact=True).evaluate(BOX)
        return box["x"] + box["width"] / 2, box["y"] + box["height"] / 2

    assert paint(page, (tick("+2")[0], tick("8 m")[1]), "#range-velocity") == "orange"
    assert paint(page, (tick("\N{MINUS SIGN}2")[0], tick("4 m")[1]), "#range-velocity") == "blue"

    for tile, text in {"state": "running", "loss": "1.00 %", "latency": "12.5 ms", "rate": " /s"}.items():
        expect(page.locator(f"#{tile} b")).to_contain_text(text)

    page.set_viewport_size(PHONE)
    wait_until(lambda: place(page, 8, 30)[0] < PHONE["width"] and paint(page, place(page, 8, 30)) == "orange")
    assert page.evaluate("document.documentElement.scrollWidth") == PHONE["width"]


def test_pause_holds_the_picture_and_static_targets_can_be_hidden_in_it(page, radar):
    radar.show(target(8.0, 2.0), target(6.0, 0.01, 0.0))
    expect(rows(page)).to_have_count(2)
    page.get_by_role("button", name="Pause").click()
    expect(page.locator("#badge")).to_have_text("Paused")
    radar.messages = [frame(0, [target(3.0)] * 5), status("running", "moved on")]
    expect(page.locator("#state small")).to_have_text("moved on")
    expect(rows(page)).to_have_count(2)

    page.get_by_role("button", name="Hide static").click()
    expect(rows(page)).to_have_count(1)
    assert (paint(page, place(page, 8, 30)), paint(page, place(page, 6, 0))) == ("orange", None)
    page.get_by_role("button", name="Resume").click()
    expect(rows(page)).to_have_count(5)


def test_a_mover_leaves_a_trail_that_fades(page, radar):
    page.select_option("#zoom", "10")

    def trail_shows():
        radar.show(target(8.0, 2.0, -30.0))
        wait_until(lambda: paint(page, place(page, 8, -30)) == "orange")
        radar.show(target(4.0, 2.0, -30.0))
        wait_until(lambda: paint(page, place(page, 4, -30)) == "orange")
        return paint(page, place(page, 8, -30))

    wait_until(trail_shows)
    wait_until(lambda: paint(page, place(page, 8, -30)) is None)


def test_stale_data_are_called_stale_with_the_services_reason_and_text_stays_text(page, radar):
    expect(page.locator("#notice")).to_contain_text("Waiting for the first frame")
    radar.messages = [frame(0, [target()], sensor=MARKUP)]
    expect(page.locator("#notice")).to_be_hidden()
    radar.messages = [status(MARKUP, MARKUP, sensor=MARKUP, counters={MARKUP: 1})]
    expect(page.locator("#notice strong")).to_contain_text("Stale")
    page.locator("summary").click()
    for selector in ("#notice span", "#sensor", "#state b", "#figures"):
        expect(page.locator(selector)).to_contain_text(MARKUP)
    expect(page.locator("img")).to_have_count(1)
    radar.messages = []
    expect(page.locator("#notice span")).to_have_text("Nothing is coming from the service.")


def test_each_sensor_can_be_chosen_and_unknown_values_are_drawn_as_such(page, radar):
    crowd = [target(1 + number / 10, 1.0, number % 100 - 50) for number in range(200)]
    radar.messages = [frame(0, crowd), frame(0, [target(5.0, None, None)], sensor="rear")]
    page.select_option("#sensor", "front")
    expect(rows(page)).to_have_count(200)
    radar.messages[0] = frame(0, [*crowd[:-1], target(33.0)])
    rows(page).last.scroll_into_view_if_needed()
    expect(rows(page).last).to_contain_text("33.00")
    page.select_option("#sensor", "rear")
    expect(rows(page).locator("td")).to_have_text(["", "5.00", *"\N{EN DASH}" * 4, "40.0"])
    assert all(paint(page, place(page, 5, azimuth_deg)) for azimuth_deg in (-40, 0, 40))


def test_the_page_reconnects_when_the_viewer_comes_back(page):
    with FakeService() as service:
        with viewer_process(service) as url:
            page.goto(url)
            service.send(frame(1), frame(5))
            expect(page.locator("#frame")).to_have_text("frame 5")
            expect(page.locator("#loss small")).to_have_text("3 frames missed")
        expect(page.locator("#badge")).to_have_text("Offline")
        with viewer_process(service, urlsplit(url).port):
            service.send(frame(2))
            expect(page.locator("#frame")).to_have_text("frame 2")
