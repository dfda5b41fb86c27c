"""The decoder gives back what was encoded, and after a cut or damage all that is whole."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import vaa
from tests.io.readers.blackbox import writer
from tests.io.readers.blackbox.writer import END, GROUP, Field
from vaa.io.readers.blackbox import _flights, _frames

T = 5 + np.arange(12 * GROUP) / 500
GYRO = np.random.default_rng(0).integers(-300, 300, (len(T), 3))
FIXES = writer.receiver(np.linspace([47, 8, 400], [47.001, 8, 400], 6), np.ones((6, 3)))
PARTS = writer.parts(T, writer.others(len(T)) | {"gyroADC": Field(GYRO)}, T[3::16], FIXES)
WHOLE = b"".join(PARTS)
ENDS = np.cumsum([len(part) for part in PARTS])
ENCODINGS = [(0, 3, 28), (3, 3, 10), (6, 1, 28), (6, 3, 28), (7, 3, 28), (8, 4, 12)]  # with columns, and bits
MAIN_ENDS = ENDS[1:][[part[:1] in b"IP" for part in PARTS[1:]]]


def decoded(content):
    return _flights.decode(memoryview(content), ["gyroADC", "GPS_coord"])


def wrong_rows(main):
    rows = np.clip(np.rint((main.t - T[0]) * 500).astype(int), 0, len(T) - 1)
    return int(((main.vector("gyroADC") != GYRO[rows]).any(axis=1) | (np.abs(main.t - T[rows]) > 1e-9)).sum())


def test_the_writer_gives_the_examples_of_the_description():
    assert writer.unsigned(23456) == b"\xa0\xb7\x01"
    assert writer.encoded([205, 1, -1, 42], [0] * 4) == b"\x9a\x03\x02\x01\x54"
    assert writer.tag8_4s16(13, 0, 4, 2) == bytes([0b01010010, 0x0D, 0x42])


@settings(max_examples=60)
@given(st.data())
def test_each_encoding_and_predictor_gives_back_its_values(data):
    encoding, width, most = data.draw(st.sampled_from(ENCODINGS))
    limit, predictor = 2 ** data.draw(st.integers(0, most)), data.draw(st.integers(0, 3))
    values = np.random.default_rng(data.draw(st.integers(0, 99))).integers(-limit, limit, (20, width))
    fields = {"gyroADC": Field(values, predictor, encoding), "GPS_coord": Field(values[:, :1])}
    flight = decoded(writer.flight(T[:20], fields))
    assert np.array_equal(flight.main.field("gyroADC"), values[:, :3])
    assert np.array_equal(flight.main.field("GPS_coord"), values[:, :1])
    assert (flight.faults, flight.ended) == (0, True)


@pytest.mark.parametrize("blank", [b"", b"\xff" * 300])
def test_a_flight_that_is_cut_anywhere_gives_all_that_is_whole(blank):
    for end in range(MAIN_ENDS[1], len(WHOLE) + 1):
        flight = decoded(WHOLE[:end] + blank)
        assert len(flight.main.t) == np.searchsorted(MAIN_ENDS, end - (WHOLE[end - 1] == 255), side="right")
        assert (wrong_rows(flight.main), flight.faults, flight.ended) == (0, 0, False)


@pytest.mark.parametrize("filling", [0, 70])
def test_decoding_goes_on_after_damage(filling):
    rng = np.random.default_rng(1)
    wrong = 0
    for start in (starts := range(MAIN_ENDS[4 * GROUP], MAIN_ENDS[9 * GROUP], 2)):
        flight = decoded(WHOLE[:start] + rng.bytes(filling) + WHOLE[start + rng.integers(30, 90) :] + END)
        assert len(flight.main.t) >= len(T) - 3 * GROUP
        assert (flight.main.t[-1], flight.ended) == (pytest.approx(T[-1]), True)
        assert flight.faults
        wrong += wrong_rows(flight.main)
    assert wrong <= len(starts) / 50  # With no checksum, a changed byte can still make a whole frame.


def test_a_lost_frame_takes_the_rest_of_its_group_with_it():
    row = 5 * GROUP + 2
    flight = decoded(WHOLE[: MAIN_ENDS[row - 1]] + WHOLE[MAIN_ENDS[row] :])
    assert (len(flight.main.t), wrong_rows(flight.main), flight.faults) == (len(T) - GROUP + 1, 0, 1)


def test_events_and_a_pause_are_no_damage():
    events = b"E\x1e\x05\x01" + b"E\x0d\x03\x50" + b"E\x0d\x83IPIP" + b"E\x28\x01" + b"E\x0f\x04"
    stop, resume = MAIN_ENDS[5 * GROUP + 2], MAIN_ENDS[8 * GROUP - 1]
    content = WHOLE[:stop] + events + b"E\x0e\x80\x02" + writer.unsigned(5128000) + WHOLE[resume:]
    flight = decoded(content + b"E\xffEnd of log (disarm reason:4)\0" + WHOLE[ENDS[0] :])
    assert (len(flight.main.t), wrong_rows(flight.main), flight.faults) == (9 * GROUP + 3, 0, 0)


def test_the_clock_is_unwrapped():
    t = T - T[40] + 2**32 / 1e6
    flight = decoded(writer.flight(t, {"gyroADC": Field(GYRO)}, t[3::16] + 1e-3, FIXES))
    np.testing.assert_allclose(flight.main.t, t, rtol=0, atol=1e-9)
    np.testing.assert_allclose(flight.fixes.t, t[3::16] + 1e-3, rtol=0, atol=1e-9)


@pytest.mark.parametrize(
    "arguments", [([4],), ([0] * 257,), ([0], [1], [0]), ([0], [0], [5]), ([0], [0] * 33, [0] * 33)]
)
def test_the_compiled_part_checks_its_layout(arguments):
    with pytest.raises(ValueError, match="not"):
        _frames.Layout(*arguments)


def check_against_telemetry_parser(path):
    rows = pytest.importorskip("telemetry_parser").Parser(str(path)).normalized_imu(orientation="XYZ")
    log = vaa.read(path)
    for ours, name in ((np.degrees(log.gyro), "gyro"), (log.accel, "accl")):
        np.testing.assert_allclose(ours * writer.FLU, [row[name] for row in rows], rtol=0, atol=1e-9)
    np.testing.assert_allclose(log.t - log.t[0], [row["timestamp_ms"] / 1e3 for row in rows], rtol=0, atol=1e-9)


def test_a_written_flight_equals_an_independent_decoder_s(tmp_path):
    fields = writer.others(len(T)) | {"gyroADC": Field(GYRO), "accSmooth": Field(GYRO[::-1] + 2048 * np.eye(3)[2])}
    (tmp_path / "a.bbl").write_bytes(writer.flight(T, fields, T[3::16], FIXES))
    check_against_telemetry_parser(tmp_path / "a.bbl")


def test_real_flights_equal_an_independent_decoder_s(shared):
    check_against_telemetry_parser(shared / "devices/betaflight_4.2.9_gps.bbl")
