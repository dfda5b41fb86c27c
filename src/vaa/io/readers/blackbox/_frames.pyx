# cython: boundscheck=False, wraparound=False, cdivision=True
"""Decoding the frames of one blackbox flight, as INAV's "Blackbox Internals" describes them.

A frame is a letter and its fields, each the residual from a prediction. An I frame stands alone, and the P frames after
it build on one another: together they are a group. G is a fix, H its origin, S slow state and E an event.

There is no length and no checksum, so damage is told in three ways. A frame must be followed by another's letter. An
I frame must fit the one before or the one after it. A group must be as long as the others. After damage, decoding
goes on at the next I frame that fits. All bytes are read by `next_byte`, which checks the bound.
"""

from cpython.bytearray cimport PyByteArray_AS_STRING, PyByteArray_GET_SIZE, PyByteArray_Resize
from libc.stdint cimport int32_t, int64_t, uint32_t
from libc.string cimport memcpy

ctypedef unsigned char byte

cdef enum:
    FIELDS = 256  # the most that a frame may have
    KEPT = 32  # the most of them that may be kept
    LONGEST_GROUP = 1024  # iterations of the control loop
    LONGEST_STEP = 2000000  # µs

cdef enum:  # encodings
    SIGNED_VB = 0
    UNSIGNED_VB = 1
    NEG_14BIT = 3
    TAG8_8SVB = 6
    TAG2_3S32 = 7
    TAG8_4S16 = 8
    NOTHING = 9

cdef enum:  # predictors
    ZERO = 0
    PREVIOUS = 1
    STRAIGHT_LINE = 2
    AVERAGE = 3
    INCREMENT = 6  # of the iteration, which is needed only in I frames
    HOME = 7
    MAIN_TIME = 10

cdef enum:  # events
    SYNC_BEEP = 0
    ADJUSTMENT = 13
    RESUME = 14
    DISARM = 15
    FLIGHT_MODE = 30
    IMU_FAILURE = 40
    END = 255

cdef enum:  # the first two fields that are kept of a main frame
    ITERATION = 0
    TIME = 1

cdef enum Outcome:
    WHOLE
    DAMAGED
    CUT
    PAUSED
    ENDED

ENCODINGS = frozenset({SIGNED_VB, UNSIGNED_VB, NEG_14BIT, TAG8_8SVB, TAG2_3S32, TAG8_4S16, NOTHING})
PREDICTORS = frozenset({ZERO, PREVIOUS, STRAIGHT_LINE, AVERAGE, INCREMENT, HOME, MAIN_TIME})
MAX_FIELDS, MAX_KEPT = FIELDS, KEPT


cdef struct Cursor:
    const byte* data
    Py_ssize_t at, end  # `at` passes `end` in a frame that is cut
    bint bad


cdef inline uint32_t next_byte(Cursor* c) noexcept:
    c.at += 1
    return c.data[c.at - 1] if c.at <= c.end else 0


cdef inline uint32_t unsigned_vb(Cursor* c) noexcept:
    """Seven bits a byte, the lowest first. The top bit says that more follow."""
    cdef uint32_t value = 0, part
    cdef int shift
    for shift in range(0, 35, 7):
        part = next_byte(c)
        value |= (part & 127) << shift
        if part < 128:
            return value
    c.bad = True
    return 0


cdef inline uint32_t signed_vb(Cursor* c) noexcept:
    cdef uint32_t zigzag = unsigned_vb(c)
    return (zigzag >> 1) ^ (0u - (zigzag & 1))


cdef inline uint32_t extended(uint32_t value, int bits) noexcept:
    """The lowest 1 to 32 bits, as a signed number. All sums are unsigned, so that they wrap as the firmware's do."""
    cdef uint32_t sign = 1u << (bits - 1)
    return (value & (sign - 1)) - (value & sign)


cdef inline void tag2_3s32(Cursor* c, uint32_t* out) noexcept:
    """Two bits choose among three values of 2, 4 or 6 bits, or of 1 to 4 bytes each."""
    cdef uint32_t tag = next_byte(c), value
    cdef int i, size, place
    if tag >> 6 == 0:
        for i in range(3):
            out[i] = extended(tag >> (4 - 2 * i), 2)
    elif tag >> 6 == 1:
        value = next_byte(c)
        out[0], out[1], out[2] = extended(tag, 4), extended(value >> 4, 4), extended(value, 4)
    elif tag >> 6 == 2:
        for i in range(3):
            out[i] = extended(next_byte(c) if i else tag, 6)
    else:
        for i in range(3):
            size, value = 1 + (tag >> 2 * i & 3), 0
            for place in range(size):
                value |= next_byte(c) << 8 * place
            out[i] = extended(value, 8 * size)


cdef inline void tag8_4s16(Cursor* c, uint32_t* out) noexcept:
    """Two bits for each of four values give it 0, 4, 8 or 16 bits, which are packed the highest first."""
    cdef uint32_t tag = next_byte(c), bits = 0
    cdef int i, size, held = 0
    for i in range(4):
        size = (2 << (tag >> 2 * i & 3)) & 28
        while held < size:
            bits, held = bits << 8 | next_byte(c), held + 8
        held -= size
        out[i] = extended(bits >> held, size) if size else 0


cdef inline void tag8_8svb(Cursor* c, uint32_t* out, int count) noexcept:
    """A bit for each of up to eight values says whether it is written. A single value has no such byte."""
    cdef uint32_t tag = next_byte(c) if count > 1 else 1
    cdef int i
    for i in range(count):
        out[i] = signed_vb(c) if tag >> i & 1 else 0


cdef class Layout:
    """How one kind of frame is encoded, and which of its fields are kept."""

    cdef int runs, kept
    cdef int encodings[FIELDS]  # of each run of fields that are encoded together, or alike
    cdef int lengths[FIELDS]
    cdef int places[KEPT]
    cdef int predictors[KEPT]

    def __cinit__(self, encodings, places=(), predictors=()):
        if not (len(encodings) <= FIELDS and len(places) == len(predictors) <= KEPT and set(encodings) <= ENCODINGS):
            raise ValueError("not the layout of a blackbox frame")
        first = 0
        while first < len(encodings):
            encoding, length = encodings[first], 1
            while first + length < len(encodings) and encodings[first + length] == encoding:
                length += 1
            length = {TAG2_3S32: 3, TAG8_4S16: 4, TAG8_8SVB: min(length, 8)}.get(encoding, length)
            self.encodings[self.runs], self.lengths[self.runs] = encoding, length
            self.runs += 1
            first += length
        for place, predictor in zip(places, predictors):
            if not 0 <= place < len(encodings) or predictor not in PREDICTORS:
                raise ValueError("not a field that can be kept")
            self.places[self.kept], self.predictors[self.kept] = place, predictor
            self.kept += 1

    cdef inline void read(self, Cursor* cursor, uint32_t* out) noexcept:
        """Fill `out`, which has room for FIELDS + 3, with the residuals."""
        cdef Cursor c = cursor[0]
        cdef int run, i, length, encoding
        for run in range(self.runs):
            encoding, length = self.encodings[run], self.lengths[run]
            if encoding == SIGNED_VB:
                for i in range(length):
                    out[i] = signed_vb(&c)
            elif encoding == TAG2_3S32:
                tag2_3s32(&c, out)
            elif encoding == TAG8_4S16:
                tag8_4s16(&c, out)
            elif encoding == TAG8_8SVB:
                tag8_8svb(&c, out, length)
            else:
                for i in range(length):
                    out[i] = 0 if encoding == NOTHING else unsigned_vb(&c)
                    if encoding == NEG_14BIT:
                        out[i] = 0u - extended(out[i], 14)
            out += length
        cursor[0] = c


cdef class Rows:
    """A table of 32-bit numbers that grows."""

    cdef bytearray data
    cdef Py_ssize_t count, size  # rows, and the bytes of one

    def __cinit__(self, int width):
        self.data, self.size = bytearray(), 4 * width

    cdef inline int add(self, const uint32_t* row) except -1:
        if (self.count + 1) * self.size > PyByteArray_GET_SIZE(self.data):
            PyByteArray_Resize(self.data, (2 * self.count + 64) * self.size)
        memcpy(PyByteArray_AS_STRING(self.data) + self.count * self.size, row, self.size)
        self.count += 1
        return 0

    cdef bytearray finished(self):
        PyByteArray_Resize(self.data, self.count * self.size)
        return self.data


cdef Outcome event(Cursor* c) noexcept:
    cdef const char* words = "End of log"
    cdef uint32_t kind = next_byte(c)
    cdef int i
    if kind == END:
        for i in range(10):
            c.bad |= next_byte(c) != <byte>words[i]
        return ENDED
    if kind == ADJUSTMENT and next_byte(c) > 127:
        c.at += 4  # a float
    elif kind in (SYNC_BEEP, ADJUSTMENT, DISARM, IMU_FAILURE):
        unsigned_vb(c)
    elif kind in (RESUME, FLIGHT_MODE):
        unsigned_vb(c)
        unsigned_vb(c)
    else:
        c.bad = True
    return PAUSED if kind == RESUME else WHOLE


cdef struct Mark:  # how far the output had come at some frame, to go back to
    Py_ssize_t rows, fixes, states
    uint32_t home[3]


cdef class Decoder:
    """`layouts` has a `Layout` for I and P, which keep the same fields, and for any of G, H and S."""

    cdef Layout intra, inter, fix, origin, slow
    cdef Rows rows, fixes, states
    cdef uint32_t interval  # iterations from one I frame to the next
    cdef uint32_t residuals[FIELDS + 3]
    cdef uint32_t values[KEPT + 1]
    cdef uint32_t last[KEPT]
    cdef uint32_t before[KEPT]
    cdef uint32_t home[3]
    cdef uint32_t key[2]  # the iteration and time of the last I frame
    cdef double pace  # µs for each iteration, or 0
    cdef Py_ssize_t last_length, usual_length  # of a group, in frames
    cdef Mark at_key, at_frame  # just after the last I frame, and just before the last frame
    cdef readonly Py_ssize_t faults  # places of damage
    cdef readonly bint ended  # the flight has its closing event

    def __cinit__(self, dict layouts, uint32_t interval):
        self.intra, self.inter, self.interval = layouts["I"], layouts["P"], max(interval, 1)
        self.fix, self.origin, self.slow = layouts.get("G"), layouts.get("H"), layouts.get("S")
        if self.intra is None or self.inter is None or not TIME < self.intra.kept == self.inter.kept:
            raise ValueError("I and P frames must keep the same fields, starting with the iteration and the time")
        self.rows, self.fixes = Rows(self.intra.kept), Rows(1 if self.fix is None else self.fix.kept + 1)
        self.states = Rows(1 if self.slow is None else self.slow.kept + 1)

    def decode(self, const byte[::1] data):
        """Return the kept fields of the main frames, the fixes and the slow frames, as rows of int32. Call it once.

        A fix or a slow frame has one more column, the number of the main frame before it.
        """
        cdef Cursor c
        c.data, c.at, c.end, c.bad = &data[0], 0, data.shape[0], False
        cdef bint lost = False, chained = False  # chained: there is an I frame for P frames to build on
        cdef Py_ssize_t start
        cdef Outcome outcome
        cdef byte letter
        while c.at < c.end:
            start, letter = c.at, c.data[c.at]
            outcome = self.frame(&c) if not lost or letter in b"IE" else DAMAGED
            if lost and letter == b"E" and outcome != ENDED:
                outcome = DAMAGED
            if outcome == WHOLE and not self.take(letter, c, lost, chained):
                outcome = DAMAGED
            if outcome == ENDED or (outcome == CUT and not lost):
                self.ended = outcome == ENDED
                break
            if outcome == DAMAGED or outcome == CUT:
                self.faults += not lost
                lost, chained, c.at = True, False, start + 1
            elif outcome == PAUSED:
                chained = False
            elif letter == b"I":
                lost, chained = False, True
        return self.rows.finished(), self.fixes.finished(), self.states.finished()

    cdef inline Outcome frame(self, Cursor* c) noexcept:
        """Read the frame at the cursor into `residuals`."""
        cdef byte letter = next_byte(c)
        cdef Outcome outcome = WHOLE
        c.bad = False
        if letter == b"P":
            self.inter.read(c, self.residuals)
        elif letter == b"I":
            self.intra.read(c, self.residuals)
        elif letter == b"G" and self.fix is not None:
            self.fix.read(c, self.residuals)
        elif letter == b"H" and self.origin is not None:
            self.origin.read(c, self.residuals)
        elif letter == b"S" and self.slow is not None:
            self.slow.read(c, self.residuals)
        elif letter == b"E":
            outcome = event(c)
        else:
            c.bad = True
        if c.at > c.end:
            return CUT
        if c.bad or (outcome != ENDED and c.at < c.end and c.data[c.at] not in b"IPGHSE"):
            return DAMAGED
        return outcome

    cdef inline void predict(self, Layout layout) noexcept:
        """Fill `values` with the kept fields."""
        cdef int i, predictor, coordinate = 0
        cdef uint32_t value
        for i in range(layout.kept):
            value, predictor = self.residuals[layout.places[i]], layout.predictors[i]
            if predictor == AVERAGE:
                value += <uint32_t>((<int64_t><int32_t>self.last[i] + <int32_t>self.before[i]) / 2)
            elif predictor == PREVIOUS:
                value += self.last[i]
            elif predictor == STRAIGHT_LINE:
                value += 2 * self.last[i] - self.before[i]
            elif predictor == MAIN_TIME:
                value += self.last[TIME]
            elif predictor == HOME:
                value += self.home[coordinate % 3]
                coordinate += 1
            self.values[i] = value

    cdef inline int take(self, byte letter, Cursor after, bint lost, bint chained) except -1:
        """Keep the frame that was just read, and return whether it fits."""
        if letter == b"I":
            return self.take_intra(after, lost, chained)
        cdef Mark here = self.mark()
        if letter == b"P":
            self.predict(self.inter)
            if not (chained and 0 < self.values[TIME] - self.last[TIME] < LONGEST_STEP):
                return False
            memcpy(self.before, self.last, sizeof(self.last))
            memcpy(self.last, self.values, sizeof(self.last))
            self.rows.add(self.values)
        elif letter == b"G" and self.rows.count:
            self.predict(self.fix)
            self.values[self.fix.kept] = self.rows.count - 1
            self.fixes.add(self.values)
        elif letter == b"S" and self.rows.count:
            self.predict(self.slow)
            self.values[self.slow.kept] = self.rows.count - 1
            self.states.add(self.values)
        elif letter == b"H":
            self.predict(self.origin)
            memcpy(self.home, self.values, 4 * min(self.origin.kept, 3))
        self.at_frame = here
        return True

    cdef int take_intra(self, Cursor after, bint lost, bint chained) except -1:
        self.predict(self.intra)
        cdef uint32_t iterations = self.values[ITERATION] - self.key[ITERATION]
        cdef uint32_t elapsed = self.values[TIME] - self.key[TIME]
        cdef bint follows = iterations % self.interval == 0 and 0.8 * elapsed < iterations * self.pace < 1.25 * elapsed
        if not (follows or self.leads(after, lost)):
            return False
        cdef Py_ssize_t length = self.rows.count - self.at_key.rows + 1
        if self.rows.count and <int32_t>(self.values[TIME] - self.last[TIME]) <= 0:
            self.go_back(self.at_key, lost)
        elif lost:  # The damage may have begun in the last frame, which then met a letter by chance.
            self.go_back(self.at_frame, lost)
        elif chained and self.usual_length and (length != self.usual_length or iterations > self.interval > 1):
            self.go_back(self.at_key, lost)  # Bytes are missing, and what is left happens to make whole frames.
        if chained and iterations:
            self.usual_length = length if length == self.last_length else self.usual_length
            self.last_length, self.pace = length, <double>elapsed / iterations
        memcpy(self.last, self.values, sizeof(self.last))
        memcpy(self.before, self.values, sizeof(self.last))
        self.key[ITERATION], self.key[TIME] = self.values[ITERATION], self.values[TIME]
        self.at_frame = self.mark()
        self.rows.add(self.values)
        self.at_key = self.mark()
        return True

    cdef bint leads(self, Cursor c, bint lost) noexcept:
        """Whether whole frames lead from the I frame in `values` to another that comes just after it in time."""
        cdef uint32_t iterations, elapsed
        cdef Outcome outcome
        cdef byte letter
        for _ in range(2 * LONGEST_GROUP):
            letter = c.data[c.at] if c.at < c.end else 0
            outcome = self.frame(&c)
            if outcome != WHOLE:
                return not lost and (outcome != DAMAGED or not self.rows.count)
            if letter == b"I":
                iterations = self.residuals[self.intra.places[ITERATION]] - self.values[ITERATION]
                elapsed = self.residuals[self.intra.places[TIME]] - self.values[TIME]
                return 0 < iterations <= LONGEST_GROUP and 0 < elapsed < LONGEST_STEP
        return False

    cdef inline Mark mark(self) noexcept:
        cdef Mark here
        here.rows, here.fixes, here.home = self.rows.count, self.fixes.count, self.home
        here.states = self.states.count
        return here

    cdef void go_back(self, Mark mark, bint counted) noexcept:
        self.rows.count, self.fixes.count, self.home = mark.rows, mark.fixes, mark.home
        self.states.count = mark.states
        self.faults += not counted
