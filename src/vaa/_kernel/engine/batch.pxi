# The batch loop: blocks of IMU samples, from one correction to the next. It allocates nothing and needs no GIL.

cdef struct Stream:  # fixes, or magnetometer samples
    const double* t  # on arrival
    const double* value
    const double* std  # NULL for the magnetometer
    double delay
    bint prompt  # each is due when it was true, as it can be offline
    Py_ssize_t count, next

cdef struct Batch:
    Engine* engine
    const double* t
    const double* gyro
    const double* accel
    Py_ssize_t count
    Stream fixes, fields
    double* quaternion  # NULL if the rows are not wanted
    double* velocity


cdef inline Measurement head(const Stream* stream) noexcept nogil:
    if stream.next == stream.count:
        return Measurement(INFINITY, INFINITY, zero(), 0)
    cdef double arrival = stream.t[stream.next], t = arrival - stream.delay
    return Measurement(
        t if stream.prompt else max(t, arrival), t, load(stream.value + 3 * stream.next),
        <double>FIELD if stream.std == NULL else stream.std[stream.next],
    )


cdef inline double offer_due(Batch* batch, double until) noexcept nogil:
    """Offer all that is due by `until`, in order. Returns when the next is due."""
    cdef Engine* e = batch.engine
    cdef Stream* stream
    cdef Measurement m
    cdef double now = newest(&e.history).t
    while True:
        stream = &batch.fields if comes_before(head(&batch.fields), head(&batch.fixes)) else &batch.fixes
        m = head(stream)
        if e.waiting_count > 0 and e.waiting[0].due <= now and not comes_before(m, e.waiting[0]):
            m = next_waiting(e)
        elif m.due <= until:
            stream.next += 1
        else:
            return min(m.due, e.waiting[0].due) if e.waiting_count > 0 else m.due
        offer(e, m)


cdef inline Py_ssize_t count_before(const double* t, Py_ssize_t count, double limit) noexcept nogil:
    """How many of the rising stamps are below the limit."""
    cdef Py_ssize_t low = 0, half
    while count > 1:
        half = count >> 1
        low += half * (t[low + half - 1] < limit)
        count -= half
    return low + (count > 0 and t[low] < limit)


cdef inline Placement row_placement(const Engine* e) noexcept nogil:
    """The smoother gets the IMU's integral itself, and places it later."""
    return placement(e) if e.trail == NULL else Placement(0, Pose(identity(), zero()))


cdef inline double row_gravity(const Engine* e) noexcept nogil:
    return e.state.config.gravity if e.trail == NULL else 0


cdef inline void write_newest(Batch* batch, Py_ssize_t i) noexcept nogil:
    cdef Row now = newest(&batch.engine.history)
    cdef Pose pose = placed(row_placement(batch.engine), row_gravity(batch.engine), now.t, now.pose)
    if batch.quaternion != NULL:
        store_quat(batch.quaternion + 4 * i, pose.q)
        store(batch.velocity + 3 * i, pose.v)


cdef inline Py_ssize_t count_until(const double* t, Py_ssize_t count, double due) noexcept nogil:
    """How many samples there are up to the one at which something is due."""
    return min(count, count_before(t, count, due) + 1)


cdef inline Py_ssize_t integrate_ahead(Batch* batch, Py_ssize_t i, double due, Block* block, int lanes) noexcept nogil:
    """Integrate a block, stopping short of any gap. Returns how many samples it has.

    The adaptive observer's corrections change the bias that is taken from the samples, so its blocks end at them.
    """
    cdef Engine* e = batch.engine
    cdef State* s = &e.state
    cdef const double* t = batch.t + i
    cdef double last_t = newest(&e.history).t
    cdef Py_ssize_t count = min(BLOCK, batch.count - i)
    if s.config.adaptive:
        count = count_until(t, count, due)
    if t[count - 1] - last_t > MAX_GAP:
        count = max(count_before(t, count, last_t + MAX_GAP), 1)
    count = room_for(e, count)
    s.last = integrate_block(
        block, &e.history, t, batch.gyro + 3 * i, batch.accel + 3 * i, count, s.last, s.filter.removal.new,
        s.config.adaptive, lanes)
    return count


cdef inline void take_rows(Batch* batch, Py_ssize_t i, Py_ssize_t count) noexcept nogil:
    """Move on by samples that are integrated, and write their rows but the last."""
    cdef Engine* e = batch.engine
    if batch.quaternion != NULL:
        write_rows(
            batch.quaternion + 4 * i, batch.velocity + 3 * i, batch.t + i, place_of(&e.history, e.history.end), count,
            row_placement(e), row_gravity(e))
    e.history.end += count
    e.state.previous_t = batch.t[i + count - 2]


cdef void run_batch "vaa_run_batch"(void* job, int lanes) noexcept nogil:
    cdef Batch* batch = <Batch*>job
    cdef Engine* e = batch.engine
    cdef Py_ssize_t i = 0, ready = 0, count  # `ready` samples are integrated, and not yet taken
    cdef double now, due = 0
    cdef double[20 * SLOTS + MOST_LANES] space  # for a block in which no vector straddles two cache lines
    cdef Block* block = <Block*>(&space[(-<size_t>&space[0] & 63) // sizeof(double)])
    memset(block, 0, sizeof(Block))
    while i < batch.count:
        if ready == 0 and (i == 0 or starts_segment(e, batch.t[i])):
            take_sample(e, batch.t[i], Sample(load(batch.gyro + 3 * i), load(batch.accel + 3 * i)))
            i, due = i + 1, -INFINITY
        else:
            if ready == 0:
                ready = integrate_ahead(batch, i, min(due, e.state.tick_at), block, lanes)
            count = ready if e.state.config.adaptive else count_until(batch.t + i, ready, due)
            take_rows(batch, i, count)
            i, ready = i + count, ready - count
        now = batch.t[i - 1]
        if now >= e.state.tick_at:
            tick(e)
            due = -INFINITY
        if now >= due:
            due = offer_due(batch, now)
        write_newest(batch, i - 1)
