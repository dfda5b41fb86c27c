import os
import shutil

import numpy as np
import pytest
from numpy.testing import assert_allclose

from tests.estimates import attitude, estimate, log, summary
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
    flight = log(t, onboard=attitude(t, roll=t / 2, yaw=5 * t + 1), notes=[f"the vehicle is {MARKUP}"])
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
    assert drawn == [True] * 9
    requests = {request["request"]["url"] for request in tab.seen("Network.requestWillBeSent")}
    assert {url for url in requests if not url.startswith("data:")} == {page.as_uri()}
    assert tab.seen("Runtime.exceptionThrown") + tab.seen("Log.entryAdded") == []


def test_the_verdict_comes_first(tab):
    questions = ["Can I trust this result?", "What did the vehicle do?", "Where does the autopilot disagree?"]
    assert texts(tab, "h2")[:3] == questions
    assert texts(tab, "h2:first-of-type + .good") == ["Good: tilt is established, and heading is known from 10.0 s."]


def test_markup_in_the_name_and_in_the_log_stays_text(tab):
    assert texts(tab, "h1, head title") == [f"{MARKUP}.ulg: flight report", f"{MARKUP}.ulg"]
    assert texts(tab, "li") == [f"the vehicle is {MARKUP}", MARKUP]
    assert tab.value("[window.ran ?? 0, document.images.length, document.scripts.length]") == [0, 0, 3]


def test_a_drag_zooms_every_plot_and_a_double_click_undoes_it(tab):
    box = tab.value("document.querySelector('.nsewdrag').getBoundingClientRect().toJSON()")
    left, right, y = box["x"] + 0.2 * box["width"], box["x"] + 0.4 * box["width"], box["y"] + 50
    tab.mouse(("Pressed", left, y, 1), ("Moved", right, y, 0), ("Released", right, y, 1))
    tab.value(SETTLE)
    assert_allclose(tab.value(RANGES), [[20, 40]] * 9, atol=0.2)
    assert_allclose(tab.value("document.querySelector('.plot')._fullLayout.yaxis.range"), [9.5, 20.5], atol=0.2)

    tab.value(STOP_THE_CLOCK)  # Plotly wants both clicks within 0.3 s, which a busy machine can miss
    tab.mouse(*((kind, left, y, clicks) for clicks in (1, 2) for kind in ("Pressed", "Released")))
    tab.value(SETTLE)
    assert tab.value(RANGES) == [[0, 100]] * 9
