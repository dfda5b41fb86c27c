"""Logs with a place and a date, as a reader leaves them."""

from vaa._base.geodesy import to_local

NOON = 1_714_564_800  # 2024-05-01T12:00:00Z


def placed(log, t, geodetic, height_above="sea"):
    log = log.replace(position_t=t, position=to_local(geodetic), position_std=None)
    log._origin = log._origin._replace(geodetic=(log.position, geodetic), height_above=height_above)
    return log


def dated(log, t, utc, **origin):
    log = log.replace()
    log._origin = log._origin._replace(utc=(t, utc), **origin)
    return log
