"""Height and true airspeed from pressures, in the troposphere of the International Standard Atmosphere.

Air that is 10 K warmer than the standard makes a change of height 3.5 % too small, and an airspeed 1.7 % too small.
"""

from typing import TypeVar

from vaa._base.arrays import Array

_Value = TypeVar("_Value", float, Array)

PRESSURE_RANGE = (1e3, 2e5)  # Pa: outside it, a barometer has failed or lies deep under water

_SEA_LEVEL_PRESSURE = 101_325.0  # Pa
_SCALE_HEIGHT = 288.15 / 0.0065  # m: the temperature at sea level over its lapse rate
_EXPONENT = 0.190263  # temperature goes as this power of pressure


def pressure_height(pressure: _Value) -> _Value:
    """Metres above the level of standard pressure, from a positive pressure in Pa."""
    return _SCALE_HEIGHT * (1 - (pressure / _SEA_LEVEL_PRESSURE) ** _EXPONENT)


def true_airspeed(indicated: _Value, height: _Value) -> _Value:
    """From the airspeed that the same dynamic pressure means at sea level, and the `pressure_height`."""
    density_ratio = (1 - height / _SCALE_HEIGHT) ** (1 / _EXPONENT - 1)
    return indicated / density_ratio**0.5
