import json
from pathlib import Path

import numpy as np
import pytest
from scipy.spatial.transform import Rotation


@pytest.fixture
def files(vaa, flight):
    """attitude.csv, and late.tum: its truth in ENU, 50 ms late and mounted 3° off."""
    vaa("run", "flight.npz", "-o", "attitude.csv")
    seen = flight.truth.to_frame("enu").rotation * Rotation.from_euler("y", 3, degrees=True)
    np.savetxt("late.tum", np.column_stack([flight.truth.t + 0.05, np.zeros((len(seen), 3)), seen.as_quat()]))
    return "attitude.csv", "late.tum"


def test_it_aligns_on_request_and_reports_what_it_moved(vaa, files):
    aligned = json.loads(vaa("compare", "attitude.csv", "flight.npz", "--json").out)
    ran = vaa("compare", *files, "--align", "time,mounting", "--json")
    found = json.loads(ran.out)
    assert found["tilt_rms_deg"] == pytest.approx(aligned["tilt_rms_deg"], abs=0.05)
    assert (found["time_offset_s"], found["mounting_deg"]) == pytest.approx((0.05, 3), rel=0.03)
    assert "s late" in ran.err
    assert "nothing was moved" in vaa("compare", *files).out


def test_the_plot(vaa, files):
    assert vaa("compare", *files, "--plot", "errors.svg").code == 0
    assert "heading error" in Path("errors.svg").read_text("utf-8")


@pytest.mark.parametrize(
    ("words", "code", "cause"),
    [
        (["--align", "tilt"], 2, "--align takes time, mounting"),
        (["--plot", "late.tum"], 1, "is an input"),
        (["--plot", "errors.doc"], 1, "end its name in"),
        (["--start", "100"], 1, "between any --start and --end"),
    ],
)
def test_a_mistake_gets_one_line(vaa, files, words, code, cause):
    assert cause in vaa("compare", *files, *words).failure(code)
