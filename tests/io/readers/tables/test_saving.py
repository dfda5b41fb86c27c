"""A table as people and spreadsheets save it gives the clean file's result, or a message."""

import re
from datetime import datetime, timedelta

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from tests.io.readers.tables import samples
from tests.io.readers.tables.samples import ACCEL, EPOCH, GYRO, IMU, T, assert_flight, noted, table, ticks, with_units
from vaa.io.readers.tables import _cells, _csv

CLEAN = with_units()["log.csv"]
HEADER, BODY = CLEAN.split("\n", 1)
GERMAN = CLEAN.replace(",", ";").replace(".", ",")


def cells(change, text=CLEAN):
    return "".join(",".join(change(line.split(","))) + "\n" for line in text.splitlines())


def insert(line, place=50):
    lines = CLEAN.splitlines()
    return "\n".join([*lines[:place], line, *lines[place:], ""])


SAVED = {
    "clean": CLEAN,
    **{code: CLEAN.encode(code) for code in ("utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32")},
    **{code: CLEAN.encode(code) for code in ("cp1252", "gbk", "cp932", "mac_roman")},
    "CRLF": CLEAN.replace("\n", "\r\n"),
    "CR": CLEAN.replace("\n", "\r"),
    "no last line end": CLEAN.rstrip("\n"),
    "tabs": CLEAN.replace(",", "\t"),
    "Excel's Unicode text": CLEAN.replace(",", "\t").replace("\n", "\r\n").encode("utf-16"),
    "semicolons": CLEAN.replace(",", ";"),
    "decimal commas": GERMAN,
    "quoted decimal commas": cells(lambda row: [f'"{cell.replace(".", ",")}"' for cell in row]),
    "sep line": f"sep=;\n{GERMAN}",
    "title": f"Flight 12, 5 March\nExported by,logger 2.1\n\n{CLEAN}",
    "comment": insert("# battery changed"),
    "empty row": insert(""),
    "row of blanks": insert("   "),
    "rows of separators": CLEAN + ",,,,,,,,,\n" * 3,
    "header twice": insert(HEADER),
    "upper case": CLEAN.upper(),
    "lower case": CLEAN.lower(),
    "space after separator": CLEAN.replace(",", ", "),
    "spaces around separator": CLEAN.replace(",", " , "),
    "separator at the end": CLEAN.replace("\n", ",\n"),
    "rows end early": CLEAN.replace(",,,\n", "\n"),
    "words for empty": CLEAN.replace(",,,\n", ",None,#N/A,-\n"),
    "columns reversed": cells(reversed),
    "text column": cells(lambda row: [*row[:2], '"left, then\nright"', *row[2:]], BODY).join(
        [HEADER.replace(",Gyroscope Y", ",remark,Gyroscope Y") + "\n", ""]
    ),
    "units row": "\n".join([re.sub(r" \(.*?\)", "", HEADER), ",".join(re.findall(r"\((.*?)\)", HEADER)), BODY]),
    "typographic minus": CLEAN.replace("-", "−"),
    "exponents": re.sub(r"-?\d+\.\d+", lambda match: f"{float(match[0]):.9E}", CLEAN),
}


@pytest.mark.parametrize("name", SAVED)
def test_reads_like_the_clean_file(read, name):
    assert_flight(read(SAVED[name]))


@pytest.mark.parametrize("name", ["clean", "utf-16", "CRLF", "CR", "decimal commas", "title", "rows end early"])
def test_pieces_join_up(read, monkeypatch, name):
    monkeypatch.setattr(_csv, "_HEAD", 4097)
    monkeypatch.setattr(_csv, "_PIECE", 1001)
    assert_flight(read(SAVED[name]))


@pytest.mark.parametrize("prefix", ["", "# "])
def test_columns_lined_up_with_blanks(read, prefix):
    assert_flight(read(table(prefix + IMU.replace(",", " "), T, GYRO, ACCEL, separator="   ")), fixes=None)


@pytest.mark.parametrize(
    "pattern",
    ["%Y-%m-%dT%H:%M:%S.%f", "%Y-%m-%dT%H:%M:%S.%fZ", "%Y-%m-%d %H:%M:%S.%f+00:00", "%d.%m.%Y %H:%M:%S.%f",
     "%d %b %Y %I:%M:%S.%f %p"],
)  # fmt: skip
def test_dates(read, pattern):
    log = read(with_units([f"{datetime(2024, 3, 5, 10) + timedelta(seconds=t):{pattern}}" for t in T], "Time"))
    assert_flight(log)
    assert noted(log, "2024-03-05 10:00:00 UTC")


@pytest.mark.parametrize(("pattern", "start"), [("%m/%d/%Y %H:%M:%S.%f", 0), ("%H:%M:%S.%f", 86398)])
def test_midnight(read, pattern, start):
    stamps = [f"{datetime(2024, 3, 5, 23, 59, 58) + timedelta(seconds=t):{pattern}}" for t in T]
    assert_flight(read(with_units(stamps, "Time")), start=start)


def test_order_of_day_and_month_is_noted_and_can_be_given(read):
    files = with_units([f"05/03/2024 10:00:{t:06.3f}" for t in T], "Time")
    assert noted(read(files), "read as day/month")
    assert noted(read(files | {"log.toml": 'date_order = "mdy"'}), "2024-05-03")


@pytest.mark.parametrize(("per_second", "start"), [(1, EPOCH), (10**3, 0), (10**3, EPOCH), (10**6, EPOCH), (10**9, 7)])
def test_time_unit_is_found_from_the_values(read, per_second, start):
    t = T + start if per_second == 1 else ticks(T, per_second, start)
    assert_flight(read(with_units(t, "time")), start=start)


def test_epoch_nanoseconds_keep_every_digit(read):
    log = read(with_units(ticks(T, 10**9, EPOCH) + np.arange(len(T)), "time"))
    assert_allclose(log.t, T + np.arange(len(T)) * 1e-9, rtol=0, atol=1e-12)
    assert noted(log, f"t counts from {EPOCH} s")


def test_stamps_rounded_by_a_spreadsheet(refusal):
    assert "spreadsheet has rounded" in refusal(with_units([f"{t:.5E}" for t in ticks(T, 10**9, EPOCH)], "time"))


@pytest.mark.parametrize(("step", "unit", "interval"), [(1, "50Hz", 0.02), (100, "us", 1e-4)])
def test_ambiguous_time_unit(read, refusal, step, unit, interval):
    files = with_units(np.arange(len(T)) * step, "time")
    assert "--unit time=" in refusal(files)
    assert_allclose(np.diff(read(files, units={"time": unit}).t), interval)


def test_comma_that_may_be_either_mark(read, refusal):
    text = "t (ms);gx;gy;gz;ax (mg);ay (mg);az (mg)\n" + "".join(f"{10 * i};0;0;0;0;0;-1,000\n" for i in range(50))
    assert "'-1,000'" in refusal(text)
    assert_allclose(read({"log.csv": text, "log.toml": 'decimal = "."'}).accel[:, 2], -samples.G)


def test_decimal_commas_between_commas(refusal):
    assert "decimal commas" in refusal(CLEAN.replace(".", ","))


def test_column_of_text(refusal):
    assert "mostly holds text such as '0.000000 s'" in refusal(with_units([f"{t:f} s" for t in T]))


@given(st.integers(-(10**12), 10**12), st.sampled_from([",.", ".,", " ,", "'."]))
def test_grouped_numbers(hundredths, marks):
    cell = f"{hundredths / 100:,.2f}".translate(str.maketrans(",.", marks))
    assert float(_cells.number(cell, None)) == hundredths / 100


def test_spreadsheet_days(read, refusal):
    files = with_units([f"{45356 + t / 86400:.12f}" for t in T], "time")
    assert "--unit time=days" in refusal(files)
    assert_flight(read(files, units={"time": "days"}), start=45356 * 86400)
