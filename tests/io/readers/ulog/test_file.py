import io
import struct

import numpy as np
import pytest
import pyulog
from numpy.testing import assert_allclose, assert_array_equal

import vaa
from tests.io.readers.ulog import writer
from tests.io.readers.ulog.writer import Topic, combined, data, definitions, gps, message, ulog
from tests.io.records import noted
from vaa.io.readers import _messages
from vaa.io.readers.ulog import _file
from vaa.simulation import Sensors, simulate

LOG = simulate("multirotor", 2, seed=1).log
TOPICS = [combined(LOG.t, LOG.gyro, LOG.accel), gps(LOG.velocity_t, LOG.velocity)]


class Everything:
    def __contains__(self, name):
        return True


def assert_equals_pyulog(path):
    ours, theirs = _file.open_ulog(path, Everything()), pyulog.ULog(str(path))
    assert ours.parameters == pytest.approx(theirs.initial_parameters, nan_ok=True)
    tables = {(table.name, table.instance): table for table in ours.messages.tables}
    assert tables.keys() == {(topic.name, topic.multi_id) for topic in theirs.data_list}
    for topic in theirs.data_list:
        records = tables[topic.name, topic.multi_id].head.records
        for field, values in topic.data.items():
            if "]." not in field and "_padding" not in field:  # No reader needs an array of nested messages.
                name, _, index = field.rstrip("]").partition("[")
                column = records[name][:, int(index)] if index else records[name]
                assert column.tobytes() == values.tobytes(), (topic.name, field)


@pytest.mark.parametrize("name", ["appended_no_gnss", "sitl_2016_with_gnss", "vtol_ground_multi_imu", "quad_v1.15"])
def test_every_topic_of_a_real_file_equals_pyulog(shared, name):
    assert_equals_pyulog(shared / "logs" / f"px4_{name}.ulg")


def test_nested_and_padded_formats_equal_pyulog(tmp_path):
    t = np.arange(5.0)
    inner = Topic("inner", t, {"float[2] pair": np.c_[t, -t], "bool flag": 1, "uint8_t[7] _padding0": 0})
    outer = Topic("outer", t, {"inner part": inner, "double after": t / 3, "uint8_t[4] _padding0": 0}, instance=2)
    (tmp_path / "log").write_bytes(ulog([outer, *TOPICS], {"WHOLE": 7, "REAL": 0.5}))
    assert_equals_pyulog(tmp_path / "log")


def test_a_simulated_flight_comes_back_whole(tmp_path):
    flight = simulate("fixed-wing", 3, sensors=Sensors(delay=0.15, lever_arm=(0.2, 0, -0.1)), seed=2)
    flight.save(tmp_path / "flight.ulg")
    log = vaa.read(tmp_path / "flight.ulg")
    for name in set(vars(log)) - {"notes", "onboard_t", "onboard_quaternion"}:
        assert_allclose(getattr(log, name), getattr(flight.log, name), rtol=1e-6, atol=1e-6, err_msg=name)
    assert_allclose(log.onboard_quaternion, flight.truth.quaternion, atol=1e-6)


def test_a_cut_at_each_of_the_last_100_bytes_keeps_every_whole_message(read):
    content = ulog(TOPICS[:1])
    size = TOPICS[0].records(0)[1].itemsize
    for cut in range(1, 101):
        log = read(content[:-cut])
        assert_array_equal(log.gyro, np.float32(LOG.gyro[: -cut // size]))
        assert noted(log, "cut short") == bool(cut % size)


@pytest.mark.parametrize("length", [1, 7, 512, 70000])
@pytest.mark.parametrize("kind", ["random", "zeros", "ones"])
def test_garbage_in_the_middle_costs_only_the_message_it_hits(read, kind, length):
    content = ulog(TOPICS)
    garbage = (
        np.random.default_rng(length).bytes(length) if kind == "random" else b"\0\xff"[kind == "ones" :][:1] * length
    )
    for place in len(content) // 2 + np.arange(0, 40, 8):
        log = read(content[:place] + garbage + content[place:])
        rows = np.searchsorted(LOG.t, log.t - 1e-7)
        wrong = (log.accel != np.float32(LOG.accel[rows])).any(axis=1)
        assert len(log) >= len(LOG) - 2
        assert not wrong.any()
        assert noted(log, "damaged or blank")


def test_appended_data_is_read_although_the_part_before_it_is_cut(read):
    early, late = ([combined(LOG.t[part], LOG.gyro[part], LOG.accel[part])] for part in (slice(200), slice(200, None)))
    first = data(early)[:-10]
    offset = len(definitions(early)) + len(first)
    log = read(definitions(early, flags=struct.pack("<8xQQ16x", 1, offset)) + first + data(late))
    assert_allclose(log.t, np.delete(LOG.t, 199))


def test_dropouts_are_noted_and_other_messages_are_stepped_over(read):
    others = [message(b"O", struct.pack("<H", 250)), message(b"L", b"6" + bytes(8) + b"armed"), message(b"Z", b"new")]
    log = read(ulog(TOPICS) + b"".join(others) + writer.keyed(b"P", "float EKF2_GPS_DELAY", bytes(4)))
    assert len(log) == len(LOG)
    assert noted(log, "1 dropout, 0.25 s")
    assert not noted(log, "damaged")


def test_an_unknown_incompatible_flag_is_refused(read):
    with pytest.raises(vaa.InputError, match="newer feature"):
        read(definitions(TOPICS, flags=struct.pack("<8xQ24x", 2)) + data(TOPICS))


def test_a_file_that_ends_in_its_definitions_says_so(read, capsys):
    content = definitions(TOPICS, {"EKF2_GPS_DELAY": 110.0})
    for length in range(7, len(content), 7):
        with pytest.raises(vaa.InputError, match="ends, or is damaged, before its first topic"):
            read(content[:length])
    assert capsys.readouterr().out == ""


def test_a_format_that_holds_itself_is_left_out(read):
    head, rest = definitions(TOPICS)[:59], ulog(TOPICS)[59:]
    loop = message(b"F", b"loop:uint64_t timestamp;loop again;")
    assert len(read(head + loop + rest + message(b"A", b"\0\x09\0loop"))) == len(LOG)


def test_a_long_file_read_in_blocks_gives_the_same(read, monkeypatch):
    whole = read(ulog(TOPICS))
    monkeypatch.setattr(_file, "HEAD", 500)
    monkeypatch.setattr(_messages, "BLOCK", 1000)
    parts = read(ulog(TOPICS))
    for name, value in vars(whole).items():
        assert_array_equal(getattr(parts, name), value)


def test_a_topic_whose_id_is_high_is_read_too(read):
    head = definitions(TOPICS[:1]).replace(b"A\0\0\0sensor", b"A\0\xff\xffsensor")
    assert len(read(head + TOPICS[0].records(65535)[1].tobytes())) == len(LOG)


def test_the_writer_of_these_tests_is_read_by_pyulog():
    topic = pyulog.ULog(io.BytesIO(ulog(TOPICS))).get_dataset("sensor_combined")
    assert_array_equal(topic.data["gyro_rad[2]"], np.float32(LOG.gyro[:, 2]))
