# cython: boundscheck=False, wraparound=False, cdivision=True
"""Walking the records of a binary autopilot log, a block of the file at a time.

A scanner only finds where records begin and end, and copies those that are wanted into their `Sink`. What they mean
is left to Python. Every read is checked against the end of the block first.

Neither format has a checksum. A record counts as whole if another header follows it, so the record in which damage
begins is dropped with the damage.
"""

cimport cython
from cpython.bytearray cimport PyByteArray_AS_STRING, PyByteArray_Resize
from libc.string cimport memcpy

ctypedef unsigned char byte

cdef enum:
    HEADER = 3  # bytes, in both formats
    FMT = 128
    FMT_SIZE = 89
    INSTANCES = 8
    STAMP = 8  # bytes
    QUICK_IDS = 1024  # ULog ids, which count from 0, that the loop without the GIL knows

cpdef enum Role:  # of a kind of DataFlash record
    PLAIN
    FRAME_STAMP  # it begins with the stamp of a frame
    UNSTAMPED  # it is kept with the newest such stamp in front

MAX_INSTANCES = INSTANCES


cdef struct Store:
    Py_ssize_t size, largest, limit, count, used, room
    char* kept


cdef inline bint is_full(const Store* store) noexcept nogil:
    return store.used < store.limit and store.used + store.size > store.room


cdef inline void keep(Store* store, const byte* record) noexcept nogil:
    """The caller has checked that `size` bytes can be read, and that the store is not full."""
    store.count += 1
    if store.used < store.limit:
        memcpy(store.kept + store.used, record, store.size)
        store.used += store.size


@cython.final
cdef class Sink:
    """Counts one kind of record, and keeps the first `size` bytes of each until it holds `limit` bytes."""

    cdef Store store
    cdef bytearray kept

    def __cinit__(self, Py_ssize_t size, Py_ssize_t largest, Py_ssize_t limit):
        if not 0 <= size <= largest:
            raise ValueError("a record's size must be from 0 to its largest size")
        self.kept = bytearray()
        self.store = Store(size, largest, limit, 0, 0, 0, PyByteArray_AS_STRING(self.kept))

    @property
    def count(self):
        return self.store.count

    cdef inline int add(self, const byte* record) except -1:
        cdef Py_ssize_t room = 2 * self.store.used + 64 * self.store.size
        if is_full(&self.store):
            PyByteArray_Resize(self.kept, room)
            self.store.kept, self.store.room = PyByteArray_AS_STRING(self.kept), room
        keep(&self.store, record)
        return 0

    def take(self):
        """Return the records kept so far, back to back, and forget them."""
        records = self.store.kept[:self.store.used]
        self.store.used = 0
        return records


cdef class Scanner:
    """What the two scanners share. `define` is called with each record that describes others."""

    cdef readonly Py_ssize_t skipped  # bytes that were in no whole record
    cdef bint lost
    cdef list sinks
    cdef object define

    def __cinit__(self, define):
        self.define, self.sinks = define, []

    cdef int place(self, Py_ssize_t index, Sink sink) except -1:
        self.sinks.extend([None] * (index + 1 - len(self.sinks)))
        self.sinks[index] = sink
        return 0

    cdef inline Sink sink(self, Py_ssize_t index):
        return <Sink>self.sinks[index] if index < len(self.sinks) else None


cdef inline bint is_blank(const byte* data) noexcept:
    """Whether the unwritten end of a card's block seems to begin just here, and not in the record before."""
    return (data - 1)[0] != data[0] == data[1] and (data[0] == 0 or data[0] == 0xFF)


cdef class DataFlashScanner(Scanner):
    """A record is A3 95, a type and a payload whose length an FMT record gave."""

    cdef int lengths[256]
    cdef int instance_at[256]  # the place of the instance number in the record, or 0
    cdef int roles[256]
    cdef byte framed[STAMP + 256]

    def route(self, byte kind, int length, int instance_at, list sinks, int role=PLAIN):
        """Send records of a type to `sinks`: one sink, or one for each instance."""
        cdef Sink sink
        if not (0 <= instance_at < length and HEADER <= length <= 255 and len(sinks) <= INSTANCES):
            raise ValueError("not the layout of a DataFlash record")
        if role == FRAME_STAMP and length < HEADER + STAMP:
            raise ValueError("the record is too short to hold a stamp")
        for sink in sinks:
            if sink is None or sink.store.size > length - HEADER + (STAMP if role == UNSTAMPED else 0):
                raise ValueError("a sink is wider than its record")
        self.lengths[kind], self.instance_at[kind], self.roles[kind] = length, instance_at, role
        for index in range(INSTANCES):
            self.place(kind * INSTANCES + index, sinks[index] if index < len(sinks) else None)

    def scan(self, const byte[::1] block, bint last):
        """Return how many bytes were dealt with. The rest begins the next block, or is a cut record."""
        cdef Py_ssize_t at = 0, end = block.shape[0], length, instance
        cdef const byte* record
        cdef Sink sink
        while at + HEADER <= end:
            record = &block[at]
            length = 0
            if record[0] == 0xA3 and record[1] == 0x95:
                length = FMT_SIZE if record[2] == FMT else self.lengths[record[2]]
            if length and at + length + (0 if last else 2) > end:
                break
            if length and at + length + 2 <= end and not (record[length] == 0xA3 and record[length + 1] == 0x95):
                if self.lost or not is_blank(record + length):
                    length = 0
            self.lost = length == 0
            if self.lost:
                self.skipped += 1
                at += 1
                continue
            if record[2] == FMT:
                self.define((<const char*>record)[HEADER:FMT_SIZE])
            else:
                instance = record[self.instance_at[record[2]]] if self.instance_at[record[2]] else 0
                sink = self.sink(record[2] * INSTANCES + instance) if instance < INSTANCES else None
                if self.roles[record[2]] == FRAME_STAMP:
                    memcpy(self.framed, record + HEADER, STAMP)
                if sink is not None and self.roles[record[2]] == UNSTAMPED:
                    memcpy(self.framed + STAMP, record + HEADER, length - HEADER)
                    sink.add(self.framed)
                elif sink is not None:
                    sink.add(record + HEADER)
            at += length
        return at


cdef inline Py_ssize_t uint16(const byte* data) noexcept nogil:
    return data[0] | data[1] << 8


cdef inline bint is_ulog_header(const byte* data) noexcept nogil:
    """Types are capital letters. Only formats and information are ever long."""
    return b"A" <= data[2] <= b"Z" and 0 < uint16(data) and (uint16(data) <= 8192 or data[2] in b"FIM")


cdef inline bint fits(const Store* store, Py_ssize_t length) noexcept nogil:
    return store.size <= length - HEADER - 2 <= store.largest


cdef Py_ssize_t keep_data(Store** stores, const byte* block, Py_ssize_t at, Py_ssize_t end) noexcept nogil:
    """Keep a run of whole data messages, which most of a file is. Return where it ends."""
    cdef Py_ssize_t length, identifier
    cdef Store* store
    while at + HEADER + 2 <= end and block[at + 2] == b"D" and is_ulog_header(block + at):
        length, identifier = HEADER + uint16(block + at), uint16(block + at + HEADER)
        store = stores[identifier] if identifier < QUICK_IDS else NULL
        if store == NULL or not fits(store, length) or is_full(store):
            break
        if at + length + HEADER > end or not is_ulog_header(block + at + length):
            break
        keep(store, block + at + HEADER + 2)
        at += length
    return at


cdef class ULogScanner(Scanner):
    """A message is a 16-bit size, a type letter and a payload. That of a data message starts with a 16-bit id."""

    cdef Store* stores[QUICK_IDS]  # those of `sinks`, which keeps them alive

    def route(self, unsigned short identifier, Sink sink):
        self.place(identifier, sink)
        if identifier < QUICK_IDS:
            self.stores[identifier] = NULL if sink is None else &sink.store

    def scan(self, const byte[::1] block, bint last):
        """Return how many bytes were dealt with. The rest begins the next block, or is a cut message."""
        cdef Py_ssize_t at = 0, end = block.shape[0], length
        cdef const byte* message
        cdef bint whole
        cdef Sink sink
        while at + HEADER + 2 <= end:
            message = &block[at]
            length = HEADER + uint16(message)
            whole = is_ulog_header(message)
            sink = None
            if whole and message[2] == b"D":
                sink = self.sink(uint16(message + HEADER))
                if sink is not None and not fits(&sink.store, length):
                    sink, whole = None, False
            if self.lost and sink is None:  # After damage, trust only what is unlikely to arise by chance.
                whole = whole and message[2] in b"AFPS" and (length < 128 or message[2] == b"F" and length < 4096)
            if whole and at + length + (0 if last else HEADER) > end:
                if not last or not self.lost and (sink is not None or end - at < 512):
                    break
                whole = False
            if whole and at + length + HEADER <= end and not is_ulog_header(message + length):
                whole = not self.lost and sink is not None and is_blank(message + length)
            self.lost = not whole
            if self.lost:
                self.skipped += 1
                at += 1
                continue
            if sink is not None:
                sink.add(message + HEADER + 2)
            elif message[2] == b"D":
                self.skipped += length
            elif message[2] in b"ACFILOP":
                self.define((<const char*>message)[:length])
            at += length
            if sink is not None:
                with nogil:
                    at = keep_data(self.stores, &block[0], at, end)
        return at


def widen(const byte[::1] records, Py_ssize_t size, Py_ssize_t offset, double[:, ::1] out):
    """Copy a vector of the machine's own floats from each record. NumPy is slow on such short, unaligned rows."""
    cdef Py_ssize_t row, column, rows = out.shape[0], width = out.shape[1]
    cdef float value
    if not (0 <= offset and offset + 4 * width <= size and rows <= records.shape[0] // max(size, 1)):
        raise ValueError("the vector does not lie within the records")
    with nogil:
        for row in range(rows):
            for column in range(width):
                memcpy(&value, &records[row * size + offset + 4 * column], 4)
                out[row, column] = value
