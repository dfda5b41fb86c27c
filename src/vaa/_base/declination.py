"""The declination, from the World Magnetic Model."""

import datetime

_FIRST, _LAST = 2010, 2029  # the years that pygeomag has a model for
_CARRIED = 5  # years: the field drifts too unevenly to be carried further beyond them


def year_of(date: datetime.date) -> float:
    return date.year + date.timetuple().tm_yday / 366


def declination_at(latitude: float, longitude: float, height: float, year: float) -> float:
    """How far magnetic north is east of true north, in degrees. The place is in degrees and metres."""
    from pygeomag import GeoMag

    model = GeoMag(base_year=min(max(int(year), _FIRST), _LAST))
    year = min(max(year, _FIRST - _CARRIED), _LAST + _CARRIED)
    return round(model.calculate(latitude, longitude, height / 1000, year, allow_date_outside_lifespan=True).d, 2)
