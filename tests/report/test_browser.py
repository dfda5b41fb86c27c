import os
import shutil
from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose

from tests.estimates import attitude, calibration, estimate, log, summary
from tests.report.chromium import browser
from vaa import Status
from vaa.report._page import html

MARKUP = "</script></title><img src=x onerror='window.ran=1'><script>window.ran=1</script><!-- $data &amp;"
RANGES = "[...document.querySelectorAll('.plot')].map((plot) => plot._fullLayout.xaxis.range)"
SETTLE = "new Promise((done) => requestAnimationFrame(() => setTimeout(done)))"
STOP_THE_CLOCK = "{ const later = Date.now() + 1000; Date.prototype.getTime = () => later; }"


@pytest.fixture(scope="module")
def page(tmp_path_factory):
    path = tmp_path_factory.mktemp("report") / "report.html"
    t = np.arange(1001) / 10
    result = estimate(t, [(0, Status.HEADING_UNKNOWN), (10, Status.TRACKING)], roll=t / 2, yaw=5 * t, notes=[MARKUP])
    result = replace(result, position=np.outer(t, [1, 2, 3]), calibration=calibration(delay=(0.165, 0.004)))
    flight = log(t, onboard=attitude(t, roll=t / 2, yaw=5 * t + 1), notes=[f"the vehicle is {MARKUP}"])
    flight = flight.replace(position_t=t, position=result.position)
    path.write_text(html(result, flight, summary(result, flight), f"{MARKUP}.ulg"), "utf-8")
    return path


@pytest.fixture(scope="module")
def tab(page):
    program = next(filter(None, map(shutil.which, ["chromium", "chromium-browser", "google-chrome"])), None)
    if program is None or os.name != "posix":
        pytest.skip("there is no Chromium to open the report in: on Debian, apt-get install chromium")
    with browser(program, page.parent / "profile") as tab:
        tab.open(page)
        tab.value(SETTLE)
        yield tab


def texts(tab, selector):
    return tab.value(f"[...document.querySelectorAll('{selector}')].map((element) => element.textContent)")


def test_it_draws_every_plot_offline_and_without_an_error(tab, page):
    drawn = tab.value("[...document.querySelectorAll('.plot')].map((p) => p.querySelectorAll('.js-line').length > 0)")
    assert drawn == [True] * 11
    requests = {request["request"]["url"] for request in tab.seen("Network.requestWillBeSent")}
    assert {url for url in requests if not url.startswith("data:")} == {page.as_uri()}
    assert tab.seen("Runtime.exceptionThrown") + tab.seen("Log.entryAdded") == []


def test_no_drawing_is_stretched(tab):
    sizes = "[...document.querySelectorAll('canvas')].map((c) => [c.width - c.clientWidth, c.height - c.clientHeight])"
    assert tab.value(sizes) == [[0, 0], [0, 0]]


def test_the_verdict_comes_first(tab):
    questions = ["Can I trust this result?", "What did the vehicle do?", "Where does the autopilot disagree?"]
    assert texts(tab, "h2")[:3] == questions
    assert texts(tab, "h2:first-of-type + .good") != []


def test_markup_in_the_name_and_in_the_log_stays_text(tab):
    assert texts(tab, "h1, head title") == [f"{MARKUP}.ulg: flight report", f"{MARKUP}.ulg"]
    assert texts(tab, "li") == [f"the vehicle is {MARKUP}", MARKUP]
    assert tab.value("[window.ran ?? 0, document.images.length, document.scripts.length]") == [0, 0, 3]


def box(tab, selector):
    element = f"document.querySelector('{selector}')"
    return tab.value(f"{element}.scrollIntoView({{block: 'center'}}), {element}.getBoundingClientRect().toJSON()")


def click(tab, selector, across=0.5, down=0.5):
    found = box(tab, selector)
    x, y = found["x"] + across * found["width"], found["y"] + down * found["height"]
    tab.mouse(("Moved", x, y, 0), ("Pressed", x, y, 1), ("Released", x, y, 1))
    tab.value(SETTLE)


def slide(tab, t):
    tab.value(f"slider.value = {t}, slider.dispatchEvent(new Event('input'))")


def clock(tab):
    return float(texts(tab, "#clock")[0].removesuffix(" s"))


def coloured(tab, canvas, condition):
    """How many of a canvas's pixels have r, g and b that meet the condition, and their mean x."""
    return tab.value(f"""{{
        const {{ width, height }} = {canvas}, data = {canvas}.getContext('2d').getImageData(0, 0, width, height).data;
        const found = [...Array(width * height).keys()].filter((i) => {{
            const [r, g, b, a] = data.subarray(4 * i);
            return a > 200 && {condition};
        }});
        [found.length, found.reduce((sum, i) => sum + (i % width), 0) / found.length / width];
    }}""")


def test_the_slider_moves_the_vehicle_the_track_and_the_mark_in_every_plot(tab):
    slide(tab, 25)
    assert dict(zip(texts(tab, "#readout dt"), texts(tab, "#readout dd"), strict=True)) == {
        **{"Roll": "12.5°", "Pitch": "0.0°", "Heading": "125.0°", "Ground speed": "2.2 m/s", "Climb": "-3.0 m/s"},
        **{"Tilt σ": "0.50°", "Heading σ": "2.00°", "Status": "tracking"},
    }
    area = box(tab, ".nsewdrag")
    marks = tab.value("[...document.querySelectorAll('.cursor')].map((mark) => mark.getBoundingClientRect().x)")
    assert_allclose(marks, [area["x"] + area["width"] / 4] * 11, atol=1)
    assert coloured(tab, "track", "r > 200 && b < 20")[1] < 0.4
    slide(tab, 75)
    assert coloured(tab, "track", "r > 200 && b < 20")[1] > 0.6


def test_the_left_wing_is_red_and_the_onboard_attitude_is_a_ghost(tab):
    red, ghost = "r > 140 && g < 70 && b > 20 && b < 50", "r > 220 && g > 150 && g < 170 && b < 30"
    slide(tab, 65)  # it flies away from the camera
    assert coloured(tab, "vehicle", red)[1] < 0.35
    assert coloured(tab, "vehicle", ghost)[0] > 50
    slide(tab, 29)  # and toward it
    assert coloured(tab, "vehicle", red)[1] > 0.65


def test_an_unknown_heading_is_not_shown(tab):
    slide(tab, 5)
    assert texts(tab, "#readout dd")[2::5] == ["unknown", "heading unknown"]


def test_a_click_on_a_plot_or_on_the_track_chooses_that_moment(tab):
    click(tab, ".nsewdrag", across=0.7)
    assert clock(tab) == pytest.approx(70, abs=0.3)
    click(tab, "#track")
    assert clock(tab) == pytest.approx(50, abs=1)


def test_it_plays_to_the_end_and_stops(tab):
    slide(tab, 99.9)
    click(tab, "#play")
    tab.value("new Promise(function wait(done) { play.textContent == 'Play' ? done() : setTimeout(wait, 20, done); })")
    assert clock(tab) == 100


def test_a_drag_zooms_every_plot_and_a_double_click_undoes_it(tab):
    area = box(tab, ".nsewdrag")
    left, right, y = area["x"] + 0.2 * area["width"], area["x"] + 0.4 * area["width"], area["y"] + 50
    tab.mouse(("Pressed", left, y, 1), ("Moved", right, y, 0), ("Released", right, y, 1))
    tab.value(SETTLE)
    assert_allclose(tab.value(RANGES), [[20, 40]] * 11, atol=0.2)
    assert_allclose(tab.value("document.querySelector('.plot')._fullLayout.yaxis.range"), [9.5, 20.5], atol=0.2)
    assert_allclose(tab.value("[+slider.min, +slider.max]"), [20, 40], atol=0.2)

    tab.value(STOP_THE_CLOCK)  # Plotly wants both clicks within 0.3 s, which a busy machine can miss
    tab.mouse(*((kind, left, y, clicks) for clicks in (1, 2) for kind in ("Pressed", "Released")))
    tab.value(SETTLE)
    assert tab.value(RANGES) == [[0, 100]] * 11


def test_it_fits_a_phone(tab, page):
    tab.call("Emulation.setDeviceMetricsOverride", width=380, height=800, deviceScaleFactor=1, mobile=False)
    tab.open(page)
    assert tab.value("document.documentElement.scrollWidth") <= 380
    assert min(box(tab, selector)["width"] for selector in ("#vehicle", "#track", ".nsewdrag")) > 270
