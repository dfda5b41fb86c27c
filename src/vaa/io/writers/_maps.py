"""A result for a map: KML 2.2 and GPX 1.1. It is a track, or points where the rows are those of photos or a list."""

from collections.abc import Iterator
from typing import Any
from xml.etree import ElementTree
from xml.etree.ElementTree import Element, SubElement

import numpy as np

from vaa import __version__
from vaa._base.text import printable
from vaa.estimate import Estimate
from vaa.estimate._clock import as_text
from vaa.io.writers._thinning import lacks_fixes, stretches

_HEIGHTS = {
    "sea": "Heights are above mean sea level.",
    "ellipsoid": "Heights are above the WGS 84 ellipsoid, and not above the sea.",
    None: "The log does not say whether its heights are above the sea or the ellipsoid.",
}
_COLOURS = {"fixes": "ffb4771f", "no-fixes": "ff0e7fff"}  # blue and orange, as alpha, blue, green and red


def kml(estimate: Estimate, title: str) -> bytes:
    """KML's heights are above the sea, so any others are written, but the track is drawn on the ground."""
    root = Element("kml", xmlns="http://www.opengis.net/kml/2.2")
    root.append(ElementTree.Comment(f' creator="vaa {__version__}" '))
    document = _filled(SubElement(root, "Document"), name=title, description=_HEIGHTS[estimate.height_above])
    for name, colour in _COLOURS.items():
        style = SubElement(document, "Style", id=name)
        _filled(SubElement(style, "IconStyle"), color=colour)
        _filled(SubElement(style, "LineStyle"), color=colour, width="3")

    def place(name: str, points: list[dict[str, Any]], unaided: bool) -> None:
        mark, first, last = _filled(SubElement(document, "Placemark"), name=name), points[0], points[-1]
        if first["time"] and first is last:
            _filled(SubElement(mark, "TimeStamp"), when=first["time"])
        elif first["time"]:
            _filled(SubElement(mark, "TimeSpan"), begin=first["time"], end=last["time"])
        _filled(mark, styleUrl="#no-fixes" if unaided else "#fixes")
        _filled(
            SubElement(mark, "Point" if first is last else "LineString"),
            altitudeMode="absolute" if estimate.height_above == "sea" and first["ele"] else "clampToGround",
            coordinates=" ".join(",".join(filter(None, (at["lon"], at["lat"], at["ele"]))) for at in points),
        )

    if estimate._labels is not None:
        for name, point, unaided in _marks(estimate):
            place(name, [point], unaided)
    else:
        for part, unaided in stretches(estimate):
            name = f"{part.t[0]:.1f} to {part.t[-1]:.1f} s{', without fixes' if unaided else ''}"
            place(name, list(_points(part)), unaided)
    return _text(root)


def gpx(estimate: Estimate, title: str) -> bytes:
    """A point that no fix backs has the fix "none"."""
    root = Element("gpx", xmlns="http://www.topografix.com/GPX/1/1", version="1.1", creator=f"vaa {__version__}")
    _filled(SubElement(root, "metadata"), name=title, desc=_HEIGHTS[estimate.height_above])

    def place(parent: Element, tag: str, point: dict[str, Any], unaided: bool, name: str | None = None) -> None:
        element = SubElement(parent, tag, lat=point["lat"], lon=point["lon"])
        _filled(element, ele=point["ele"], time=point["time"], name=name, fix="none" if unaided else None)

    if estimate._labels is not None:
        for name, point, unaided in _marks(estimate):
            place(root, "wpt", point, unaided, name)
    else:
        track = _filled(SubElement(root, "trk"), name=title)
        for part, unaided in stretches(estimate):
            segment = SubElement(track, "trkseg")
            for point in _points(part):
                place(segment, "trkpt", point, unaided)
    return _text(root)


def _points(estimate: Estimate) -> Iterator[dict[str, Any]]:
    """Each row as text, under GPX's names. What is not known is None."""
    times = [None] * len(estimate) if estimate.utc is None else map(as_text, estimate.utc)
    for (latitude, longitude, height), time in zip(estimate.geodetic.tolist(), times, strict=True):
        east = f"{longitude:.8f}".replace("180.", "-180.") if longitude > 179 else f"{longitude:.8f}"  # 180 is -180
        yield {
            "lat": f"{latitude:.8f}",
            "lon": east,
            "ele": f"{height:.3f}" if np.isfinite(height) else None,
            "time": time,
        }


def _marks(estimate: Estimate) -> Iterator[tuple[str, dict[str, Any], bool]]:
    """The name and the point of each labelled row, and whether it lacks fixes."""
    assert estimate._labels is not None
    names = (name or str(number) for number, name in estimate._labels.tolist())
    return zip(names, _points(estimate), lacks_fixes(estimate).tolist(), strict=True)


def _filled(parent: Element, **texts: str | None) -> Element:
    """Add a child for each text, in this order. XML cannot hold control characters, so they become escapes."""
    for tag, text in texts.items():
        if text is not None:
            SubElement(parent, tag).text = text if text.isprintable() else printable(text)
    return parent


def _text(root: Element) -> bytes:
    ElementTree.indent(root, " ")
    return ElementTree.tostring(root, "utf-8", xml_declaration=True) + b"\n"
