"""Dates and times of day as nanoseconds."""

import re
from collections.abc import Iterable
from datetime import date
from functools import lru_cache
from typing import Literal

Order = Literal["dmy", "mdy"]

SECOND = 10**9
DAY = 86400 * SECOND

_MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
_STAMP = re.compile(
    r"(?:(?P<date>\w{1,9}[-/. ]\w{1,9}(?:[-/. ]|, )\d{1,4})(?:t|_|,? +))?"
    r"(?:(?P<hour>\d{1,2}):)?(?P<minute>\d\d?):(?P<second>\d\d?)(?:(?P<mark>[.,:])(?P<fraction>\d{1,12}))?"
    r" ?(?P<half>[ap]m)? ?(?:z|utc|gmt)?(?:(?P<sign>[+-])(?P<hours>\d\d):?(?P<minutes>\d\d)?)?",
    re.ASCII,
)


def is_stamp(cell: str) -> bool:
    return _match(cell) is not None


def has_date(cell: str) -> bool:
    return bool((match := _match(cell)) and match["date"])


def nanoseconds(cell: str, order: Order) -> int | None:
    """From 1970, or from midnight if there is no date. A stamp with no zone is taken as UTC."""
    match = _match(cell)
    day = match and (_day(match["date"], order) if match["date"] else 0)
    if match is None or day is None:
        return None
    if match["date"] and match["hour"] is None:  # a spreadsheet's "5/3/2024 10:00" has lost its seconds
        return None
    hour, minute, second = (int(match[part] or 0) for part in ("hour", "minute", "second"))
    if match["half"]:
        hour = hour % 12 + 12 * (match["half"] == "pm")
    zone = int(match["hours"] or 0) * 60 + int(match["minutes"] or 0)
    minute -= -zone if match["sign"] == "-" else zone
    fraction = match["fraction"] or ""
    if match["mark"] == ":":  # 10:00:00:45 counts milliseconds
        fraction = fraction.zfill(3)
    return day * DAY + (hour * 3600 + minute * 60 + second) * SECOND + int(fraction.ljust(9, "0")[:9])


def orders(cells: Iterable[str]) -> list[Order]:
    """The orders of day and month that fit these stamps best: two if they read differently and nothing decides."""
    dates = [text for cell in cells if (match := _match(cell)) and (text := match["date"])]
    readings: dict[Order, list[int | None]] = {"dmy": [], "mdy": []}
    for order, days in readings.items():
        days += [_day(text, order) for text in dict.fromkeys(dates)]
    if readings["dmy"] == readings["mdy"] or "." in dates[0]:  # nobody writes month.day.year
        return ["dmy"]

    def misfit(order: Order) -> tuple[int, int]:  # a recording runs into the next day, not the next month
        days = [day for day in readings[order] if day is not None]
        return -len(days), max(days, default=0) - min(days, default=0)

    return [order for order in readings if misfit(order) == min(map(misfit, readings))]


def _match(cell: str) -> re.Match[str] | None:
    return _STAMP.fullmatch(" ".join(cell.lower().split()))


@lru_cache(maxsize=64)
def _day(text: str, order: Order) -> int | None:
    """Days from 1970."""
    first, second, third = re.split(r"[-/., ]+", text)
    if first.isdigit() and len(first) == 4:
        year, month, day = first, second, third
    elif first.isalpha() or (order == "mdy" and second.isdigit()):
        month, day, year = first, second, third
    else:
        day, month, year = first, second, third
    try:
        number = _MONTHS.index(month[:3]) + 1 if month.isalpha() else int(month)
        days = (date(int(year) + 2000 * (len(year) == 2), number, int(day)) - date(1970, 1, 1)).days
    except ValueError:
        return None
    return days if abs(days) * DAY < 2**62 + 2**61 else None
