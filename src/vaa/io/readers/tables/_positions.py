"""Positions from a table's columns: latitude, longitude and height, or metres in a local frame."""

import re
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from vaa._base.arrays import Array
from vaa.errors import InputError
from vaa.io._recording import Stream, WorldFrame, counted
from vaa.io.readers.tables import _ecef, _fields, _gnss, _units
from vaa.io.readers.tables._fields import GIVEN, Field
from vaa.io.readers.tables._gnss import Receiver
from vaa.io.readers.tables._loader import Loader
from vaa.io.readers.tables._sources import Source
from vaa.io.readers.tables._spec import column_option, unit_option
from vaa.io.readers.tables._table import HeightDatum

_HIGHEST = 5e4  # m: whole numbers above this are in mm


class Locator(NamedTuple):
    """The fields of one table that make its positions. The others are named for their quantity."""

    main: Field
    """The latitude, or the position in metres."""
    longitude: Field | None
    north_south: Field | None
    east_west: Field | None
    height: Field | None
    position_std: Field | None
    height_std: Field | None
    fix: Field | None

    @property
    def has_own_axes(self) -> bool:
        return "x" not in self.main.columns

    @property
    def has_true_north(self) -> bool:
        """A room's x axis, and a map grid's north, point elsewhere."""
        return self.has_own_axes and "northing" not in self.main.headers[0].lower()


def choose(
    offered: dict[str, list[Field]], receivers: Sequence[Receiver], choice: int | str | None, notes: list[str]
) -> list[Locator]:
    """What the user named, or else the receiver's own positions, or else any. Latitude is preferred to metres."""
    offered = _with_named_coordinates(offered)
    latitudes = [found for found in offered["latitude"] if _fields.beside(found, offered["longitude"])]
    if offered["latitude"] and offered["latitude"][0].rank == GIVEN and not latitudes:
        raise InputError(f"the latitude has no longitude beside it: name it, as in {column_option('longitude', 'LON')}")

    def locator(main: Field) -> Locator:
        others = {name: _fields.beside(main, offered[name]) for name in Locator._fields[1:]}
        if main.quantity == "position":
            unneeded = ("longitude", "north_south", "east_west", *["height"] * (len(main.columns) > 2))
            others |= dict.fromkeys(unneeded)
        return Locator(main, **{name: _if_readable(found, notes) for name, found in others.items()})

    every = latitudes + [found for found in offered["position"] if found.complete]
    tables = [receiver.main.table for receiver in receivers]
    if named := [found for found in every if found.rank == GIVEN]:
        mains = _fields.choose(named)
    elif own := [found for receiver in receivers if (found := _fields.beside(receiver.main, latitudes))]:
        mains = own
    else:
        rivals = [found for found in every if found.table in tables] or latitudes or every
        mains = _fields.choose(rivals, "receiver", None if receivers else choice)
    locators = [locator(main) for main in mains]
    is_local = bool(locators and not named and not locators[0].longitude)
    if is_local and receivers and locators[0].has_true_north != receivers[0].has_own_axes:
        raise InputError(
            f"({mains[0]}) may not have the velocity's axes: if it has, name it, "
            f"as in {column_option('position', *mains[0].headers)}"
        )
    return locators


def _with_named_coordinates(offered: dict[str, list[Field]]) -> dict[str, list[Field]]:
    """Take `--column position=lat,lon,alt` as it is meant."""
    parts: dict[str, list[Field]] = {"position": [], "latitude": [], "longitude": [], "height": []}
    for found in offered["position"]:
        meaning = found.table.meanings[found.index]
        if meaning and meaning.quantity == "latitude":
            for quantity, index in zip(("latitude", "longitude", "height"), found.columns.values(), strict=False):
                parts[quantity].append(Field(found.table, quantity, GIVEN, {"": index}))
    return offered | parts if parts["latitude"] else offered


def _if_readable(found: Field | None, notes: list[str]) -> Field | None:
    """A height or an accuracy in an unknown unit need not cost the positions."""
    if found and found.rank != GIVEN and found.quantity in ("height", "position_std", "height_std"):
        unit = found.table.units[found.index]
        if unit and not _units.size(found.quantity, unit) and found.quantity not in found.table.spec.units:
            notes.append(f"left out {found}, whose unit is no length: --unit {found.quantity}=m states one")
            return None
    return found


def positions(
    locator: Locator, loader: Loader, world: WorldFrame, source: Source, notes: list[str]
) -> tuple[Stream, bool]:
    """The positions with their horizontal and vertical accuracy, and whether they are geodetic."""
    main = loader.stream(locator.main)
    rows = np.flatnonzero(~np.isnan(main.values[:, :2]).all(axis=1))
    values, name, is_scaled = main.values[rows], main.source, False
    if locator.longitude:
        values = np.column_stack([values, loader.scalar(locator.longitude, rows)])
        if locator.main in loader.unstated and locator.longitude in loader.unstated:
            values, is_scaled = _degrees(values, locator.main, notes)
        for place, side in enumerate((locator.north_south, locator.east_west)):
            values[:, place] = np.where(loader.scalar(side, rows) == -1, -np.abs(values[:, place]), values[:, place])
        names = [found.headers[0] for found in (locator.main, locator.longitude, locator.height) if found]
        name = f"{', '.join(names)} in {locator.main.table.path.name}"
    height, std, height_std = _lengths(locator, loader, rows, is_scaled, notes)
    geodetic = locator.longitude is not None
    if geodetic:
        values = np.column_stack([values, height])
    elif geodetic := _ecef.is_ecef(values, is_named=_ecef.is_named(locator.main.headers)):
        values = _ecef.to_geodetic(values)
        notes.append(f"the position ({name}) is taken as Earth-centred (ECEF)")
    else:
        axes = dict(zip(locator.main.columns, values.T, strict=True)) | ({"u": height} if locator.height else {})
        values = _gnss.vectors(axes, world, "position", notes)
    valid = _gnss.has_fix(loader.scalar(locator.fix, rows), locator.fix, source)
    if source.phone:
        valid &= ~(std < 0)
        values[height_std < 0, 2] = np.nan
    if not valid.all():
        notes.append(f"position: dropped {counted(int((~valid).sum()), 'row')} with no valid fix")
    valid &= ~_gnss.is_padding(values[:, :2], "position", notes)
    return Stream(main.t[rows][valid], np.column_stack([values, std, height_std])[valid], name), geodetic


def height_above(locator: Locator) -> HeightDatum | None:
    """What the heights of geodetic positions count from, by the column's name or else by what wrote the table."""
    if not locator.longitude:  # They were Earth-centred.
        return "ellipsoid"
    name = _units.squash(locator.height.headers[0]) if locator.height else ""
    if re.search("ellipsoid|wgs84", name):
        return "ellipsoid"
    return "sea" if re.search("msl|sealevel", name) else locator.main.table.height_above


def _degrees(coordinates: Array, found: Field, notes: list[str]) -> tuple[Array, bool]:
    """Latitude and longitude with no unit, by their size. Also whether they were scaled to whole numbers."""
    known = np.abs(coordinates[np.isfinite(coordinates).all(axis=1) & coordinates.any(axis=1)])
    if not len(known):
        return coordinates, False
    latitude, longitude = np.median(known, axis=0)
    is_scaled = False
    if latitude < np.pi / 2 and longitude < np.pi and latitude + longitude > 0.1:  # In degrees, that is open sea.
        unit, degrees = "radians", np.degrees(coordinates)
    elif latitude <= 90 and longitude <= 360:
        return coordinates, False
    elif latitude < 9000 and longitude < 18000 and np.mean(known % 100 < 60) > 0.99 and not _is_whole(known):
        whole = np.trunc(coordinates / 100)
        unit, degrees = "degrees and minutes, as in NMEA", whole + (coordinates - 100 * whole) / 60
    elif latitude <= 90e7 and longitude <= 360e7 and (latitude > 90e6 or longitude > 180e6):
        unit, degrees, is_scaled = "1e-7 degrees", coordinates / 1e7, True
    else:
        raise InputError(
            f"the latitude ({found}) is about {latitude:.9g}, which does not show its unit: "
            f"state it, as in {unit_option('latitude', 'degE7')}"
        )
    notes.append(f"latitude and longitude give no unit: taken as {unit}, which their values fit")
    return degrees, is_scaled


def _lengths(locator: Locator, loader: Loader, rows: Any, is_scaled: bool, notes: list[str]) -> list[Array]:
    """The height and the accuracies. Receivers and MAVLink, which scale degrees to whole numbers, give these in mm."""
    fields = (locator.height, locator.position_std, locator.height_std)
    lengths = [loader.scalar(found, rows) for found in fields]
    is_scaled |= bool(np.count_nonzero(np.abs(lengths[0]) > _HIGHEST) > len(rows) / 2)
    is_scaled |= bool(locator.height and locator.height.headers == ["hMSL"])
    for found, values in zip(fields, lengths, strict=True):
        if found and found in loader.unstated:
            in_mm = is_scaled and _is_whole(values)
            values /= 1000 if in_mm else 1
            loader.assumed[found.quantity] = "mm" if in_mm else "m"
    return lengths


def _is_whole(values: Array) -> bool:
    return not np.nan_to_num(values % 1).any()
