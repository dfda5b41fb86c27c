# cython: boundscheck=False, wraparound=False, cdivision=True, initializedcheck=False
"""Numbers as lines of decimal text. Rounding to a set number of places is what makes it quick."""

from cpython.mem cimport PyMem_Free, PyMem_Malloc
from libc.math cimport fabs
from libc.stdint cimport int64_t, uint32_t, uint64_t
from libc.string cimport memcpy

import numpy as np

cdef enum:
    MAX_PLACES = 12
    MAX_WIDTH = 40  # a sign, 18 digits, the point, the places, a separator, and room to write whole groups

cdef struct Column:
    const char* values
    Py_ssize_t stride
    int places

cdef struct Span:  # neighbouring columns that are all held, or all not
    Column* first
    Column* end
    bint held
    char* text  # of held columns: where their values were last written
    Py_ssize_t length

cdef double[MAX_PLACES + 1] POWERS = [1e0, 1e1, 1e2, 1e3, 1e4, 1e5, 1e6, 1e7, 1e8, 1e9, 1e10, 1e11, 1e12]

# Digits are written four at a time. GROUPS holds "0000" to "9999".
cdef char[40004] GROUPS
cdef int group
for group in range(10000):
    GROUPS[4 * group] = 48 + group // 1000
    GROUPS[4 * group + 1] = 48 + group // 100 % 10
    GROUPS[4 * group + 2] = 48 + group // 10 % 10
    GROUPS[4 * group + 3] = 48 + group % 10


cdef inline char* put_group(char* out, uint32_t group, int digits) noexcept nogil:
    """The last `digits` of a group. It always writes four bytes: what follows overwrites the excess."""
    memcpy(out, &GROUPS[4 * group + 4 - digits], 4)
    return out + digits


cdef inline char* put_whole(char* out, int64_t number) noexcept nogil:
    if number >= 10000:
        return put_long(out, number)
    return put_group(out, number, 1 + (number >= 10) + (number >= 100) + (number >= 1000))


cdef char* put_long(char* out, int64_t number) noexcept nogil:
    return put_group(put_whole(out, number // 10000), number % 10000, 4)


cdef inline char* put_places(char* out, uint64_t number, int places) noexcept nogil:
    if places > 8:
        out = put_group(out, number // 100000000, places - 8)
        number, places = number % 100000000, 8
    if places > 4:
        out = put_group(out, <uint32_t>number // 10000, places - 4)
        number, places = <uint32_t>number % 10000, 4
    return put_group(out, number, places)


cdef inline char* put_number(char* out, double value, int places) noexcept nogil:
    cdef double size = fabs(value)
    out[0] = c"-"
    if not size < 1e18:
        out += value < 0
        memcpy(out, b"nan" if size != size else b"inf", 3)
        return out + 3
    # The two parts are scaled apart, so that an epoch stamp keeps every bit of its fraction.
    cdef int64_t whole = <int64_t>size
    cdef int64_t fraction = <int64_t>((size - whole) * POWERS[places] + 0.5)
    if fraction == <int64_t>POWERS[places]:
        whole, fraction = whole + 1, 0
    out = put_whole(out + ((value < 0) & ((whole | fraction) != 0)), whole)
    if places == 0:
        return out
    out[0] = c"."
    return put_places(out + 1, fraction, places)


cdef inline char* put_columns(char* out, Column* column, Column* end, char mark) noexcept nogil:
    """The next value of each, and a separator after it."""
    cdef double value
    while column < end:
        value = (<const double*>column.values)[0]
        # With its places as a constant, each of the usual kinds of number compiles to straight code.
        if column.places == 6:
            out = put_number(out, value, 6)
        elif column.places == 10:
            out = put_number(out, value, 10)
        else:
            out = put_number(out, value, column.places)
        out[0] = mark
        column.values += column.stride
        out, column = out + 1, column + 1
    return out


def lines(list columns, list places, bytes separator, held=None):
    """Return the bytes of one line for each row of the float64 `columns`, each rounded to its number of `places`.

    `held` is (flags, counts): the flagged columns have one value for each count, and their text is repeated.
    Magnitudes from 1e18 up are written as infinite.
    """
    cdef Py_ssize_t width = len(columns), count = len(columns[0]), spans = 0, run, length, i, j
    cdef const Py_ssize_t[::1] counts
    flags, counts = held or ([False] * width, np.array([count], np.intp))
    if len(places) != width or len(flags) != width or flags[0]:
        raise ValueError("each column needs its number of places")
    if np.sum(counts) != count or (any(flags) and np.min(counts, initial=1) < 1):
        raise ValueError("each row needs one held value")
    text = np.empty(count * width * MAX_WIDTH + 1, np.uint8)  # only what is written takes memory
    cdef unsigned char[::1] room = text
    cdef const double[:] view
    cdef char mark = ord(separator)
    cdef char* out = <char*>&room[0]
    cdef Span* span
    cdef Column* table = <Column*>PyMem_Malloc(width * (sizeof(Column) + sizeof(Span)))
    if table == NULL:
        raise MemoryError
    cdef Span* line = <Span*>(table + width)
    try:
        for i in range(width):
            view, length = columns[i], counts.shape[0] if flags[i] else count
            if view.shape[0] != length or not 0 <= places[i] <= MAX_PLACES:
                raise ValueError(f"column {i} needs {length} rows, and at most {MAX_PLACES} places")
            table[i] = Column(<const char*>&view[0], view.strides[0], places[i])
            if i == 0 or flags[i] != flags[i - 1]:
                line[spans] = Span(table + i, NULL, flags[i], NULL, 0)
                spans += 1
            line[spans - 1].end = table + i + 1
        with nogil:
            for run in range(counts.shape[0]):
                for i in range(counts[run]):
                    for j in range(spans):
                        span = line + j
                        if span.held and i > 0:
                            memcpy(out, span.text, span.length)
                        else:
                            span.text = out
                            span.length = put_columns(out, span.first, span.end, mark) - out
                        out += span.length
                    (out - 1)[0] = c"\n"
        return text[:out - <char*>&room[0]]
    finally:
        PyMem_Free(table)
