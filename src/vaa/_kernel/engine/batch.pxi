# The batch loop: blocks of IMU samples, from one correction to the next. It allocates nothing and needs no GIL.

cdef enum:
    STREAMS = AIDS + 1
    CLIPPING = -1  # in place of an aid: the times at which the accelerometer's driver flagged clipping

cdef struct Stream:  # of one aid
    int aid
    bint urgent  # The loop stops for each of its measurements. The others would only wait in the filter's queue.
    const double* t  # on arrival
    const double* value
    const double* std
    double delay
    double lateness  # each is due this long after it was true, but not before its arrival unless that is `offline`
    bint offline
    Py_ssize_t count, next
    double due  # of the next

cdef struct Batch:
    Engine* engine
    const double* t
    const double* gyro
    const double* accel
    Py_ssize_t count
    bint doubtful  # the samples that are integrated ahead may be faulty
    Stream streams[STREAMS]  # in the order of the aids, which is that in which those of one time are used
    int stream_count
    double* quaternion  # NULL if the rows are not wanted
    double* velocity
    double* position  # only for the smoother, and NULL without positions


cdef inline void find_due(Stream* stream) noexcept nogil:
    stream.due = INFINITY
    if stream.next < stream.count:
        stream.due = stream.t[stream.next] - stream.delay + stream.lateness
        if not stream.offline:
            stream.due = max(stream.due, stream.t[stream.next])


cdef inline Measurement take_next(Stream* stream) noexcept nogil:
    cdef Py_ssize_t i = stream.next
    cdef Measurement m = Measurement(stream.due, stream.t[i] - stream.delay, zero(), 0, 0, stream.aid, 1)
    cdef int width = AID_TABLE[m.aid].width if m.aid != CLIPPING else 0
    if width:
        m.value = load(stream.value + 3 * i) if width == 3 else Vec(stream.value[i], 0, 0)
        vaa_fetch(stream.value + width * i + 8, 1)
    if m.aid == POSITION_AID:
        m.std, m.vertical_std = stream.std[2 * i], stream.std[2 * i + 1]
    elif stream.std != NULL:
        m.std = stream.std[i]
        vaa_fetch(stream.std + i + 8, 1)
    vaa_fetch(stream.t + i + 8, 1)
    stream.next += 1
    find_due(stream)
    return m


cdef inline double offer_due(Batch* batch, double until) noexcept nogil:
    """Offer all that is due by `until`, in order. Returns when the next urgent one is due."""
    cdef Engine* e = batch.engine
    cdef Measurement m
    cdef double now = newest(&e.history).t, urgent, fix
    cdef Stream* stream
    cdef int i, first = 0
    while True:
        m.aid, m.due, urgent, fix = 0, INFINITY, INFINITY, INFINITY
        for i in range(batch.stream_count):
            stream = &batch.streams[i]
            urgent = min(urgent, stream.due) if stream.urgent else urgent
            fix = min(fix, stream.due) if 0 <= stream.aid <= POSITION_AID else fix
            if stream.due < m.due:
                first, m.aid, m.due = i, stream.aid, stream.due
        if e.waiting_count > 0 and e.waiting[0].due <= now and not comes_before(m, e.waiting[0]):
            m = next_waiting(e)
        elif m.due <= until:
            m = take_next(&batch.streams[first])
        else:
            if e.state.config.offline:
                e.state.filter.silence.next_fix_at = fix
            return min(urgent, e.waiting[0].due) if e.waiting_count > 0 else urgent
        if m.aid != CLIPPING:
            offer(e, m)
        elif m.t <= now:
            flag_clipping(&e.state.filter.faults, &e.state.config.design, m.t)


cdef inline Py_ssize_t count_before(const double* t, Py_ssize_t count, double limit) noexcept nogil:
    """How many of the rising stamps, of which there is at least one, are below the limit."""
    if not t[0] < limit:
        return 0
    if not t[count - 1] >= limit:
        return count
    cdef Py_ssize_t i = <Py_ssize_t>((limit - t[0]) / (t[count - 1] - t[0]) * (count - 1))  # near, if they are even
    while t[i] >= limit:
        i -= 1
    while t[i] < limit:
        i += 1
    return i


cdef inline Placement row_placement(const Engine* e) noexcept nogil:
    """The smoother gets the IMU's integral itself, and places it later."""
    return placement(e) if not e.state.config.offline else Placement(0, Pose(identity(), zero()))


cdef inline double row_gravity(const Engine* e) noexcept nogil:
    return e.state.config.gravity if not e.state.config.offline else 0


cdef inline void write_newest(Batch* batch, Py_ssize_t i) noexcept nogil:
    cdef Row now = newest(&batch.engine.history)
    cdef Pose pose = placed(row_placement(batch.engine), row_gravity(batch.engine), now.t, now.pose)
    if batch.quaternion != NULL:
        store_quat(batch.quaternion + 4 * i, pose.q)
        store(batch.velocity + 3 * i, pose.v)


cdef inline void keep_acceleration(const Batch* batch, Records* records, Py_ssize_t i, Vec bias) noexcept nogil:
    """That of a written row, from its own sample. Elsewhere it is the change of velocity."""
    cdef Vec force = rotate(load_quat(batch.quaternion + 4 * i), sub(load(batch.accel + 3 * i), bias))
    records.accelerations[records.acceleration_count] = Stamped(
        batch.t[i], add_down(force, batch.engine.state.config.gravity))
    records.acceleration_count += 1


cdef inline Py_ssize_t count_until(const double* t, Py_ssize_t count, double due) noexcept nogil:
    """How many samples there are up to the one at which something is due."""
    return min(count, count_before(t, count, due) + 1)


cdef inline Py_ssize_t integrate_ahead(Batch* batch, Py_ssize_t i, double due, Block* block, int lanes) noexcept nogil:
    """Integrate a block, stopping short of any gap or dropout. Returns how many samples it has.

    The adaptive observer's blocks end where the bias that is taken from the samples may change.
    """
    cdef Engine* e = batch.engine
    cdef Observer* s = &e.state
    cdef const double* t = batch.t + i
    cdef double last_t = newest(&e.history).t
    cdef Py_ssize_t count = min(BLOCK, batch.count - i)
    cdef double steady
    if s.config.adaptive:
        steady = renew_removal(&s.filter, &s.config.design.step, last_t)
        count = count_until(t, count, steady if steady > last_t else due)
    if t[count - 1] - last_t > MAX_GAP:
        count = max(count_before(t, count, last_t + MAX_GAP), 1)
    count = room_for(e, count)
    s.last = integrate_block(
        block, &e.history, t, batch.gyro + 3 * i, batch.accel + 3 * i, count, s.last, s.filter.removal.new,
        s.config.adaptive, lanes)
    batch.doubtful = s.config.adaptive and may_be_faulty(
        &s.config.design.fault, t, batch.gyro + 3 * i, batch.accel + 3 * i, count)
    cdef Py_ssize_t n
    for n in range(1, count if batch.doubtful else 0):
        if missing_from(t[n] - t[n - 1], t[n - 1] - t[n - 2], &s.config.design.fault) > 0:
            s.last = less(sample_at(batch.gyro, batch.accel, i + n - 1), s.filter.removal.new)
            return n
    return count


cdef inline bint follows_dropout(const Engine* e, double t) noexcept nogil:
    cdef const Observer* s = &e.state
    return s.config.adaptive and missing_from(
        t - newest(&e.history).t, s.filter.faults.interval, &s.config.design.fault) > 0


cdef inline void take_rows(Batch* batch, Py_ssize_t i, Py_ssize_t count, int lanes) noexcept nogil:
    """Move on by samples that are integrated, and write their rows but the last."""
    cdef Engine* e = batch.engine
    cdef Py_ssize_t last = i + count - 1
    if journalling():
        journal_samples(&e.state, batch.t + i, batch.gyro + 3 * i, batch.accel + 3 * i, count, False)
    if batch.quaternion != NULL:
        write_rows(
            batch.quaternion + 4 * i, batch.velocity + 3 * i, place_of(&e.history, e.history.end), count,
            row_placement(e), row_gravity(e), lanes)
    if batch.doubtful:
        inspect_each(
            &e.state.filter.faults, &e.state.config, batch.t + i, batch.gyro + 3 * i, batch.accel + 3 * i, count)
    elif e.state.config.adaptive:
        pass_over(
            &e.state.filter.faults, sample_at(batch.gyro, batch.accel, last), batch.t[last] - batch.t[last - 1], count)
    e.history.end += count
    e.state.previous_t = batch.t[last - 1]


cdef void run_batch "vaa_run_batch"(void* job, int lanes) noexcept nogil:
    cdef Batch* batch = <Batch*>job
    cdef Engine* e = batch.engine
    cdef Py_ssize_t i = 0, ready = 0, count  # `ready` samples are integrated, and not yet taken
    cdef double now, due = 0
    cdef bint starts, corrected
    cdef double[20 * SLOTS + MOST_LANES] space  # for a block in which no vector straddles two cache lines
    cdef Block* block = <Block*>(&space[(-<size_t>&space[0] & 63) // sizeof(double)])
    memset(block, 0, sizeof(Block))
    while i < batch.count:
        starts = ready == 0 and (i == 0 or starts_segment(e, batch.t[i]))
        if starts and i > 0:
            offer_due(batch, batch.t[i - 1])
        if starts or ready == 0 and follows_dropout(e, batch.t[i]):
            take_sample(e, batch.t[i], sample_at(batch.gyro, batch.accel, i))
            i, due = i + 1, -INFINITY if starts else due
        else:
            if ready == 0:
                ready = integrate_ahead(batch, i, min(due, e.state.tick_at), block, lanes)
            count = count_until(batch.t + i, ready, min(due, e.state.tick_at))
            take_rows(batch, i, count, lanes)
            i, ready = i + count, ready - count
        now = batch.t[i - 1]
        if now >= e.state.tick_at:
            tick(e)
            due = -INFINITY
        corrected = now >= due
        if corrected:
            due = offer_due(batch, now)
        write_newest(batch, i - 1)
        if e.state.config.adaptive:
            corrected = e.state.output.report.t == now and not e.records.unwanted
        if corrected and batch.quaternion != NULL:
            keep_acceleration(batch, e.records, i - 1, e.state.filter.removal.new.accel)


cdef void trace_positions(Batch* batch, const Records* records, double* out, Stamped start) noexcept nogil:
    """The position of each row of a causal run: a report's where there is one, and the integral of velocity between.

    `start` is the velocity of the row before the first. Rows before the first position are given that one.
    """
    cdef const Stamped* report = records.positions
    cdef const Stamped* end = report + records.position_count
    cdef Vec position = report.value, velocity = start.value
    cdef double t = start.t
    cdef Py_ssize_t i
    for i in range(batch.count):
        if t >= records.positions.t:
            position = along(position, (batch.t[i] - t) / 2, add(velocity, load(batch.velocity + 3 * i)))
        while report < end and report.t <= batch.t[i]:
            position = report.value if report.t == batch.t[i] else position
            report += 1
        t, velocity = batch.t[i], load(batch.velocity + 3 * i)
        store(out + 3 * i, position)
