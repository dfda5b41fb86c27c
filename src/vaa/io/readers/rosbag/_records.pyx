# cython: boundscheck=False, wraparound=False, cdivision=True
"""Decoding a bag's messages in bulk.

A walker goes through a run of message records, and gives each to the `Sink` of its topic. It stops at any other
record, and at damage, which are left to Python. A sink follows a `Plan` through the message, and keeps the wanted
fields as a row of numbers. Every read is checked against the end of the data first.
"""

from cpython.bytearray cimport PyByteArray_AS_STRING, PyByteArray_GET_SIZE, PyByteArray_Resize
from libc.math cimport NAN
from libc.stdint cimport int64_t, uint32_t, uint64_t
from libc.string cimport memcmp, memcpy

ctypedef unsigned char byte

cdef enum:
    STEPS = 256  # the most that a plan may have
    COLUMNS = 64
    LONGEST_HEADER = 4096  # bytes, of a ROS 1 record
    FIRST_BYTES = 256
    ZSTD = 0x28B52FFD  # the first four bytes of what is compressed


cdef struct Step:
    int size  # of one value, in bytes
    int count  # of the values, or -1 if the message gives it
    int column  # where the one value is kept, or -1
    char kind  # f, i or u


cdef inline uint64_t integer(const byte* data, int size, bint big_endian=False) noexcept:
    cdef uint64_t value = 0
    cdef int i
    if big_endian:
        for i in range(size):
            value = value << 8 | data[i]
    else:
        for i in range(size):
            value |= <uint64_t>data[i] << 8 * i
    return value


cdef inline double number(const byte* data, Step step, bint big_endian) noexcept:
    cdef uint64_t bits = integer(data, 8, big_endian) if step.size == 8 else integer(data, step.size, big_endian)
    cdef uint64_t sign = <uint64_t>1 << (8 * step.size - 1)
    cdef uint32_t half = <uint32_t>bits
    cdef double wide
    cdef float narrow
    if step.kind == b"f" and step.size == 8:
        memcpy(&wide, &bits, 8)
        return wide
    if step.kind == b"f":
        memcpy(&narrow, &half, 4)
        return narrow
    return <double><int64_t>((bits ^ sign) - sign) if step.kind == b"i" else <double>bits


cdef class Plan:
    """The fields of a message in order, each as (kind, size, count, column). Up to `slack` bytes may follow them."""

    cdef Step steps[STEPS]
    cdef int length, width
    cdef Py_ssize_t slack

    def __cinit__(self, steps, Py_ssize_t slack):
        if len(steps) > STEPS:
            raise ValueError("not a layout that can be decoded")
        for kind, size, count, column in steps:
            if size not in (1, 2, 4, 8) or not (-1 <= count < 1 << 24 and (column == -1 or count == 1)):
                raise ValueError("not a layout that can be decoded")
            self.steps[self.length] = Step(size, count, column, ord(kind))
            self.length += 1
            self.width = max(self.width, column + 1)
        self.slack = slack

    cdef bint read(self, const byte* data, int64_t end, bint is_ros1, double* row) noexcept:
        """ROS 1 packs the values. CDR puts four bytes before them, and each at a multiple of its size."""
        cdef int64_t at = 0, count, aligning = 0 if is_ros1 else -1
        cdef bint big_endian = False
        cdef Step step
        cdef int index
        if not is_ros1:
            if end < 4 or data[0] or data[1] > 1:
                return False
            big_endian, data, end = data[1] == 0, data + 4, end - 4
        for index in range(self.length):
            step = self.steps[index]
            count = step.count
            if count < 0:
                at += -at & 3 & aligning
                if at + 4 > end:
                    return False
                count, at = integer(data + at, 4, big_endian), at + 4
            if count:
                at += -at & (step.size - 1) & aligning
            if at + count * step.size > end:
                return False
            if step.column >= 0:
                row[step.column] = number(data + at, step, big_endian)
            at += count * step.size
        return end - at <= self.slack


cdef class Sink:
    """Counts a topic's messages, and keeps a row for each that one of the plans fits. Column 0 is when it was recorded.

    `unpack` is called with a message that was compressed on its own.
    """

    cdef readonly Py_ssize_t count
    cdef readonly bytes first  # the start of the first message that was kept
    cdef list plans
    cdef object unpack
    cdef bint is_ros1
    cdef int width
    cdef Py_ssize_t used
    cdef bytearray rows

    def __cinit__(self, plans, int width, bint is_ros1, unpack):
        cdef Plan plan
        self.plans, self.width, self.is_ros1, self.unpack = list(plans), width, is_ros1, unpack
        self.rows, self.first = bytearray(), b""
        for plan in self.plans:
            if plan is None or not max(plan.width, 1) <= width <= COLUMNS:
                raise ValueError("a plan is wider than its rows")

    cdef int add(self, int64_t seconds, int64_t nanoseconds, const byte* data, Py_ssize_t size) except -1:
        cdef double row[COLUMNS]
        cdef Py_ssize_t row_size = self.width * sizeof(double)
        cdef bytes unpacked
        cdef Plan plan
        cdef int column
        self.count += 1
        if self.plans and not self.is_ros1 and size >= 4 and integer(data, 4, True) == ZSTD:
            unpacked = self.unpack((<const char*>data)[:size])
            data, size = unpacked, len(unpacked)
        for plan in self.plans:
            for column in range(self.width):
                row[column] = NAN
            if plan.read(data, size, self.is_ros1, row):
                break
        else:
            return 0
        if not self.used:
            self.first = (<const char*>data)[:min(size, FIRST_BYTES)]
        if self.used + row_size > PyByteArray_GET_SIZE(self.rows):
            PyByteArray_Resize(self.rows, 2 * self.used + 64 * row_size)
        row[0] = seconds + nanoseconds / 1e9
        memcpy(PyByteArray_AS_STRING(self.rows) + self.used, row, row_size)
        self.used += row_size
        return 0

    def take(self):
        """Return the rows as float64, back to back, and forget them."""
        PyByteArray_Resize(self.rows, self.used)
        rows, self.rows, self.used = self.rows, bytearray(), 0
        return rows


def ros1_messages(const byte[::1] data, Py_ssize_t at, dict sinks):
    """Return where the run ends. A record is a header of name=value fields and then data, each after its length."""
    cdef int64_t end = data.shape[0], start, size, field, length, connection
    cdef const byte* time
    cdef const byte* text
    cdef bint is_message
    cdef Sink sink
    while 0 <= at <= end - 8:
        size = integer(&data[at], 4)
        start = at + 8 + size
        if size >= LONGEST_HEADER or start > end:
            break
        field, is_message, connection, time = at + 4, False, -1, NULL
        while field + 4 <= start - 4:
            length, text = integer(&data[field], 4), &data[field + 4]
            field += 4 + length
            if field > start - 4:
                break
            if length == 4 and memcmp(text, b"op=\x02", 4) == 0:
                is_message = True
            elif length == 9 and memcmp(text, b"conn=", 5) == 0:
                connection = integer(text + 5, 4)
            elif length == 13 and memcmp(text, b"time=", 5) == 0:
                time = text + 5
        size = integer(&data[start - 4], 4)
        if not is_message or time == NULL or field != start - 4 or start + size > end:
            break
        sink = sinks.get(connection)
        if sink is None:
            break
        sink.add(integer(time, 4), integer(time + 4, 4), &data[0] + start, size)
        at = start + size
    return at


def mcap_messages(const byte[::1] data, Py_ssize_t at, dict sinks):
    """Return where the run ends. A record is its code 5, its length, a channel, a count, two times and the data."""
    cdef int64_t end = data.shape[0]
    cdef uint64_t length, recorded
    cdef Sink sink
    while 0 <= at <= end - 31 and data[at] == 5:
        length, recorded = integer(&data[at + 1], 8), integer(&data[at + 15], 8)
        sink = sinks.get(integer(&data[at + 9], 2))
        if sink is None or not 22 <= length <= <uint64_t>(end - at - 9):
            break
        sink.add(recorded // 1000000000, recorded % 1000000000, &data[at] + 31, length - 22)
        at += 9 + length
    return at


def sqlite_messages(rows, dict sinks):
    """Each row is a topic, when its message was recorded in ns, and the data. A damaged row may hold anything."""
    cdef int64_t time
    cdef bytes message
    cdef Sink sink
    for topic, recorded, data in rows:
        sink = sinks.get(topic)
        if sink is not None and isinstance(recorded, int):
            time, message = recorded, data if isinstance(data, bytes) else b""
            sink.add(time // 1000000000, time % 1000000000, message, len(message))
