import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import vaa
from tests.io.readers.dataflash.writer import Message, binary, data, definitions, fmt, gps, imu, text
from tests.io.records import noted
from vaa.io.readers import _messages
from vaa.io.readers.dataflash import _binary
from vaa.io.readers.dataflash._binary import open_binary
from vaa.io.readers.dataflash._text import open_text
from vaa.simulation import simulate

LOG = simulate("multirotor", 2, seed=1).log
MESSAGES = [imu(LOG.t, LOG.gyro, LOG.accel), gps(LOG.velocity_t, LOG.velocity)]
REAL = ["copter_3.3_log171", "copter_3.4.4", "copter_4.5.7_heavy_a", "copter_4.7dev", "plane_4.2.3_no_imu"]


def assert_equals_dfreader(path, is_binary):
    """pymavlink's reader is the oracle: every field of every record, whether vaa needs it or not."""
    oracle = pytest.importorskip("pymavlink.DFReader")
    reader = (oracle.DFReader_binary if is_binary else oracle.DFReader_text)(str(path))
    expected = {}
    while (record := reader.recv_msg()) is not None:
        expected.setdefault(record.get_type(), []).append(record)
    reader.close()
    del expected["FMT"]
    messages = (open_binary if is_binary else open_text)(path, expected.keys())
    assert {table.name for table in messages.tables} == expected.keys()
    for table in messages.tables:
        records, fields = expected[table.name], expected[table.name][0].get_fieldnames()
        if len(messages.named(table.name)) > 1:
            records = [record for record in records if getattr(record, fields[1]) == table.instance]
        assert table.count == len(records), table.label
        for field in fields:
            values = [getattr(record, field) for record in records]
            if table.head.records[field].dtype.kind != "S":
                # One divides by 100 where the other multiplies by 0.01.
                assert_allclose(table.head[field], np.array(values, float), rtol=3e-16, err_msg=f"{table.name} {field}")
            elif table.name != "FILE":  # It holds bytes, not text.
                ours = [cell.partition(b"\0")[0].decode().strip() for cell in table.head.records[field]]
                assert ours == [str(value).strip() for value in values], (table.name, field)
    assert sum(table.count for table in messages.tables) == sum(map(len, expected.values()))


@pytest.mark.parametrize("name", REAL)
def test_a_real_binary_log_equals_dfreader(shared, name):
    assert_equals_dfreader(shared / "logs" / f"ap_{name}.bin", True)


def test_a_real_text_log_equals_dfreader(shared):
    assert_equals_dfreader(shared / "logs" / "ap_text_copter_3.1_nan.log", False)


def test_every_field_code_equals_dfreader(tmp_path):
    t = np.arange(3)
    numbers = Message("NUMS", t, "QbBhHiIqgfdcCeEL", **dict.fromkeys("TABCDEFGHJKLMNOP", t + 1.25))
    others = Message("REST", t, "nNZaM", A="abcd", B="name", C="a, b", D=np.arange(-16, 16), E=t)
    (tmp_path / "log").write_bytes(binary([*MESSAGES, numbers, others]))
    assert_equals_dfreader(tmp_path / "log", True)


def test_a_cut_at_each_of_the_last_100_bytes_keeps_every_whole_record(read):
    content, size = binary(MESSAGES[:1]), MESSAGES[0].dtype.itemsize
    for cut in range(1, 101):
        log = read(content[:-cut])
        assert_array_equal(log.gyro, np.float32(LOG.gyro[: -cut // size]))
        assert noted(log, "cut short") == bool(cut % size)


@pytest.mark.parametrize("length", [1, 7, 512, 70000])
@pytest.mark.parametrize("kind", ["random", "zeros", "headers"])
def test_garbage_in_the_middle_costs_only_the_record_it_hits(read, kind, length):
    content = binary(MESSAGES)
    garbage = {"random": np.random.default_rng(length).bytes(length), "zeros": bytes(length)}.get(kind)
    for place in len(content) // 2 + np.arange(0, 40, 8):
        log = read(content[:place] + (garbage or b"\xa3\x95\x07" * length) + content[place:])
        rows = np.searchsorted(LOG.t, log.t - 1e-7)
        assert len(log) >= len(LOG) - 2
        assert (log.accel != np.float32(LOG.accel[rows])).any(axis=1).sum() <= (
            kind == "headers"
        )  # It has no checksum.
        assert noted(log, "damaged or blank")


@pytest.mark.parametrize("blank", [b"\0", b"\xff"])
def test_the_blank_end_of_a_card_block_costs_no_record(read, blank):
    assert len(read(binary(MESSAGES[:1]) + blank * 4000)) == len(LOG)


def test_a_damaged_start_is_stepped_over(read):
    assert len(read(b"Dumping Log 3\r\n" + binary(MESSAGES)[5:])) == len(LOG)


def test_an_unknown_field_code_hides_only_its_own_message(read):
    strange = fmt(200, 7, "NEW", "?", "Value") + b"\xa3\x95\xc8\xa3\x95\x81\0"
    log = read(definitions(MESSAGES) + strange + data(MESSAGES))
    assert len(log) == len(LOG)
    assert not noted(log, "damaged")


def test_joined_files_may_number_their_messages_differently(read):
    log = read(binary(MESSAGES) + binary(MESSAGES[::-1]))
    assert_allclose(log.t, np.r_[LOG.t, LOG.t + 7])
    assert_allclose(log.velocity_t, np.r_[LOG.velocity_t, LOG.velocity_t + 7])
    assert noted(log, "a reboot")


def test_a_layout_that_changes_is_noted(read):
    short = imu(LOG.t[:5], LOG.gyro[:5], LOG.accel[:5])
    changed = Message("IMU", short.t, short.codes + "f", **short.columns, T=20)
    log = read(binary([changed]) + binary(MESSAGES))
    assert len(log) == len(LOG)
    assert noted(log, "IMU changes its layout within the file: dropped 5 rows")


def test_a_long_file_read_in_blocks_gives_the_same(read, monkeypatch):
    whole = read(binary(MESSAGES))
    monkeypatch.setattr(_binary, "HEAD", 300)
    monkeypatch.setattr(_messages, "BLOCK", 700)
    parts = read(binary(MESSAGES))
    for name, value in vars(whole).items():
        assert_array_equal(getattr(parts, name), value)


@pytest.mark.parametrize("form", [binary, text])
def test_a_log_without_an_imu_says_what_to_turn_on(read, form):
    with pytest.raises(vaa.InputError, match=r"no IMU data: turn on IMU \(bit 7\) in LOG_BITMASK"):
        read(form(MESSAGES[1:]))


def test_an_imu_that_was_lost_in_damage_is_not_blamed_on_a_setting_alone(read):
    with pytest.raises(vaa.InputError, match=r"9\d% of the file is damaged"):
        read(binary(MESSAGES).replace(b"\xa3\x95\x80\x81", b"\xa3\x95\x80\x07"))
