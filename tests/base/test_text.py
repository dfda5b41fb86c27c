import errno

import pytest
from hypothesis import given
from hypothesis import strategies as st

from vaa import InputError
from vaa._base.text import explain, inert, printable


@pytest.mark.parametrize(
    ("text", "shown"),
    [
        ("\x1b[2Jgone\r\n", r"\x1b[2Jgone\r\n"),
        ("a\u202eb\x9b", r"a\u202eb\x9b"),
        ("not UTF-8 \udcff", r"not UTF-8 \udcff"),
        ("Flüge/飛行 ±2°\u00a0σ", "Flüge/飛行 ±2°\u00a0σ"),
    ],
)
def test_control_characters_are_shown_as_escapes(text, shown):
    assert printable(text) == shown


@given(st.text(st.integers(0, 0x2100).map(chr)))
def test_printable_text_is_one_line_and_stays_as_it_is(text):
    shown = printable(text)
    assert len(shown.splitlines()) <= 1
    assert printable(shown) == shown


@pytest.mark.parametrize("cell", ["=1+1", "+1", "-1", "@SUM(A1)", "  =1"])
def test_a_formula_becomes_text(cell):
    assert inert(cell) == f"'{cell}"


def test_other_cells_get_no_mark():
    assert inert("a=1") == "a=1"
    assert inert("\t=1") == r"\t=1"


@pytest.mark.parametrize(
    ("error", "line"),
    [
        (InputError("no IMU: turn it on"), "no IMU: turn it on"),
        (OSError(errno.ENOSPC, "No space", "a.csv"), "a.csv: No space; free some space, or write somewhere else"),
        (MemoryError(), "out of memory: split the log, or use a larger machine"),
        (KeyError("x"), "a fault in vaa (KeyError: 'x'); please report it, with the output under VAA_DEBUG=1"),
    ],
)
def test_a_failure_has_its_cause_and_cure(error, line):
    assert explain(error) == line
