import os
import shutil
from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose

from tests.assess.flights import logged_by
from tests.estimates import attitude, calibration, estimate, log, summary
from tests.report.chromium import browser
from vaa import Status
from vaa._checks.origin import Event
from vaa.report import _index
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
    flight = logged_by(flight, airframe="fixed-wing", firmware=MARKUP, events=(Event(61, "reset", MARKUP),))
    found = {"subject": "autopilot", "severity": "fault", "start_s": 60, "end_s": 80, "text": MARKUP}
    path.write_text(html(result, flight, summary(result, flight) | {"findings": [found]}, f"{MARKUP}.ulg"), "utf-8")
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
    assert drawn == [True] * 12
    requests = {request["request"]["url"] for request in tab.seen("Network.requestWillBeSent")}
    assert {url for url in requests if not url.startswith("data:")} == {page.as_uri()}
    assert tab.seen("Runtime.exceptionThrown") + tab.seen("Log.entryAdded") == []


def test_no_drawing_is_stretched(tab):
    sizes = "[...document.querySelectorAll('canvas')].map((c) => [c.width - c.clientWidth, c.height - c.clientHeight])"
    assert tab.value(sizes) == [[0, 0], [0, 0]]


def test_the_verdict_comes_first(tab):
    questions = ["Can I trust vaa's result?", "What went wrong on the vehicle?", "What did the vehicle do?"]
    assert texts(tab, "h2")[:3] == questions
    assert texts(tab, "h2:first-of-type + .good")[0].startswith("Good: vaa knows roll and pitch")
    assert tab.value("[...document.querySelectorAll('details')].map((fold) => fold.open)") == [False, False]


def test_markup_in_the_name_and_in_the_log_stays_text(tab):
    assert texts(tab, "h1, head title") == [f"{MARKUP}.ulg: vaa report", f"{MARKUP}.ulg"]
    assert texts(tab, "details li") == [f"the vehicle is {MARKUP}", MARKUP, f"61.0 s {MARKUP[:100]}"]
    assert texts(tab, ".vaa-findings p") == [f"{MARKUP} Show"]
    tab.value("Plotly.Fx.hover(document.querySelector('.plot'), [{curveNumber: 0, pointNumber: 0}])")
    assert MARKUP[:40] in "".join(texts(tab, ".hovertext"))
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
    assert_allclose(marks, [area["x"] + area["width"] / 4] * 12, atol=1)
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
    assert_allclose(tab.value(RANGES), [[20, 40]] * 12, atol=0.2)
    assert_allclose(tab.value("document.querySelectorAll('.plot')[1]._fullLayout.yaxis.range"), [9.5, 20.5], atol=0.2)
    assert_allclose(tab.value("[+slider.min, +slider.max]"), [20, 40], atol=0.2)

    tab.value(STOP_THE_CLOCK)  # Plotly wants both clicks within 0.3 s, which a busy machine can miss
    tab.mouse(*((kind, left, y, clicks) for clicks in (1, 2) for kind in ("Pressed", "Released")))
    tab.value(SETTLE)
    assert tab.value(RANGES) == [[0, 100]] * 12


def test_a_click_on_a_finding_goes_there_and_a_button_leads_back(tab):
    click(tab, ".vaa-findings button")
    assert (tab.value(RANGES), clock(tab)) == ([[54, 86]] * 12, 60)
    top = tab.value("document.querySelector('#difference ~ figure').getBoundingClientRect().top")
    assert 0 < top < 700
    assert tab.value("document.querySelectorAll('#difference ~ figure .shapelayer path').length") == 2
    click(tab, "#whole")
    assert tab.value(RANGES) == [[0, 100]] * 12


@pytest.mark.parametrize("kind", ["multirotor", "car", "boat", "constructor", None])
def test_each_kind_of_vehicle_is_drawn_with_green_on_its_right(tab, page, kind):
    t = np.arange(20) / 10
    result, flight = estimate(t), logged_by(log(t), airframe=kind)
    (path := page.with_name("kind.html")).write_text(html(result, flight, summary(result, flight), ""), "utf-8")
    tab.open(path)
    tab.value(SETTLE)
    red = coloured(tab, "vehicle", "r > 140 && g < 70 && b > 20 && b < 50")
    green = coloured(tab, "vehicle", "r < 20 && g > 100 && b < 0.8 * g")
    assert (tab.seen("Runtime.exceptionThrown"), green[0] > 20) == ([], True)
    assert not red[0] or red[1] < green[1]


def test_the_index_of_a_batch_has_the_worst_first_and_sorts_by_any_column(tab, page):
    t = np.arange(20) / 10
    sound = summary(estimate(t), log(t))
    found = {"subject": "imu", "severity": "fault", "start_s": None, "end_s": None, "text": "It broke. Mend it."}
    outcomes = {"a10": sound, MARKUP: MARKUP, "a9": sound | {"findings": [found]}, "b#": sound | {"verdict": "poor"}}
    entries = [_index.Entry(name, f"{name}.html", outcome) for name, outcome in outcomes.items()]
    (path := page.with_name("index.html")).write_text(_index.html(entries), "utf-8")
    tab.open(path)
    assert texts(tab, "td:first-child") == ["a9", "b#", "a10", MARKUP]
    assert texts(tab, "td:last-child")[0] == "Fault It broke."
    assert tab.value("document.links[1].href") == page.with_name("b#.html").as_uri()
    click(tab, "th button")
    assert texts(tab, "td:first-child") == [MARKUP, "a9", "a10", "b#"]
    assert tab.value("window.ran ?? 0") == 0


def test_it_fits_a_phone(tab, page):
    tab.call("Emulation.setDeviceMetricsOverride", width=380, height=800, deviceScaleFactor=1, mobile=False)
    tab.open(page)
    assert tab.value("document.documentElement.scrollWidth") <= 380
    assert min(box(tab, selector)["width"] for selector in ("#vehicle", "#track", ".nsewdrag")) > 270
