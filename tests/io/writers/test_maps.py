"""KML and GPX. The elements are expected in the order that the schemas, ogckml22.xsd and gpx.xsd, prescribe."""

from dataclasses import replace
from xml.etree import ElementTree

import numpy as np
import pytest
from numpy.testing import assert_allclose

from tests.estimates import estimate, log
from tests.places import NOON, dated, placed
from vaa import InputError, Status
from vaa._base.geodesy import moved
from vaa.estimate import labels
from vaa.io import writers
from vaa.io.writers import _thinning

NAME = '<b>]]>&amp;\x00\udc80"ü.ulg'


def drive(height_above="sea", height=20.0):
    """It stands for 20 s, then circles across the date line. The IMU has a gap at 60 s, and the fixes from 80 s on."""
    t = np.r_[0:60:0.01, 63:100:0.01]
    angle = np.maximum(t - 20, 0) / 5
    position = 50 * np.column_stack([1 - np.cos(angle), np.sin(angle), 0 * t])
    flight = placed(log(t), t, moved(np.tile([-17, 180, height], (len(t), 1)), position), height_above)
    result = estimate(t, [(0, Status.TRACKING), (80, Status.COASTING)], position=position)
    return result._located(dated(flight, t[::10], NOON + t[::10]))


def written(path, result):
    writers.write(path, result, "enu", {"inputs": [f"logs/{NAME}"]})
    return ElementTree.parse(path).getroot()


def tags(element):
    return " ".join(child.tag.partition("}")[2] for child in element)


def test_gpx_is_within_10_cm_of_every_row_at_its_time(tmp_path):
    root, result = written(tmp_path / "a.gpx", drive()), drive()
    assert (root.tag, root.get("version"), tags(root)) == (
        "{http://www.topografix.com/GPX/1/1}gpx",
        "1.1",
        "metadata trk",
    )
    segments, points = root.findall(".//{*}trkseg"), root.findall(".//{*}trkpt")
    assert [tags(segment[0]) for segment in segments] == ["ele time", "ele time", "ele time fix"]
    times = np.array([point.findtext("{*}time").removesuffix("Z") for point in points], "datetime64[ns]")
    places = np.array([[point.get("lat"), point.get("lon"), point.findtext("{*}ele")] for point in points], float)
    rows = result.at(times)
    assert_allclose(places % 360, rows.geodetic % 360, rtol=0, atol=1e-8)
    assert -180 <= places[:, 1].min() < 0 < places[:, 1].max() < 180
    line = np.column_stack([np.interp(result.t, rows.t, column) for column in rows.position.T])
    assert np.linalg.norm(line - result.position, axis=1).max() < 0.101
    assert (np.count_nonzero(rows.t < 19), len(points) < 260) == (2, True)


@pytest.mark.parametrize(
    ("above", "height", "mode", "words"),
    [
        ("sea", 20, "absolute", "above mean sea level"),
        ("ellipsoid", 20, "clampToGround", "above the WGS 84 ellipsoid"),
        (None, 20, "clampToGround", "does not say"),
        ("sea", np.nan, "clampToGround", ""),
    ],
)
def test_kml_has_a_line_for_each_stretch(tmp_path, above, height, mode, words):
    (document,) = root = written(tmp_path / "a.kml", drive(above, height))
    assert root.tag == "{http://www.opengis.net/kml/2.2}kml"
    assert tags(document) == "name description Style Style Placemark Placemark Placemark"
    assert words in document.findtext("{*}description")
    marks = document.findall("{*}Placemark")
    assert [mark[0].text for mark in marks] == ["0.0 to 60.0 s", "63.0 to 80.0 s", "80.0 to 100.0 s, without fixes"]
    assert (tags(marks[0]), marks[0][3][0].text) == ("name TimeSpan styleUrl LineString", mode)
    assert marks[1].findtext(".//{*}begin") == "2024-05-01T12:01:03.000000Z"
    assert marks[0][3][1].text.split()[0] == "-180.00000000,-17.00000000" + (",20.000" if height == 20 else "")


@pytest.mark.parametrize(
    ("suffix", "tag", "children"),
    [(".kml", "Placemark", "name TimeStamp styleUrl Point"), (".gpx", "wpt", "ele time name")],
)
def test_photos_are_points_and_names_stay_text(tmp_path, suffix, tag, children):
    root = written(tmp_path / f"a{suffix}", replace(drive().at([30, 25]), _labels=labels([7, 8], [NAME, ""])))
    assert [tags(point) for point in root.findall(f".//{{*}}{tag}")] == [children] * 2
    shown = '<b>]]>&amp;\\x00\\udc80"ü.ulg'
    assert [name.text for name in root.findall(".//{*}name")] == [shown, shown, "8"]


def test_a_stretch_with_velocities_but_no_positions_lacks_fixes():
    t = np.arange(400) / 10
    fixes = t[(t >= 10) & (t <= 20)]
    result = estimate(t, position=np.zeros((400, 3)))._located(placed(log(t), fixes, np.ones((len(fixes), 3))))
    assert [(part.t[0], lacks) for part, lacks in _thinning.stretches(result)] == [
        (0, True),
        (8.5, False),
        (25.1, True),
    ]


def test_a_long_track_keeps_a_bounded_number_of_points(monkeypatch):
    monkeypatch.setattr(_thinning, "_MOST_POINTS", 40)
    assert sum(len(part) for part, _ in _thinning.stretches(drive())) == 40 + 13  # and those at the ends and every 10 s


@pytest.mark.parametrize("rows", [slice(0), slice(1), slice(None, None, 500)])
def test_few_rows_give_a_map_too(tmp_path, rows):
    result = drive()[rows]
    assert len(written(tmp_path / "a.gpx", result).findall(".//{*}trkseg")) == min(len(result), 2)


@pytest.mark.parametrize(
    ("result", "cause"), [(estimate([0, 1]), "the log has none"), (estimate([0, 1], None), "--method fixed")]
)
def test_a_map_needs_a_place(tmp_path, result, cause):
    (tmp_path / "a.kml").write_text("old")
    with pytest.raises(InputError, match=cause):
        writers.write(tmp_path / "a.kml", result)
    assert (tmp_path / "a.kml").read_text() == "old"
