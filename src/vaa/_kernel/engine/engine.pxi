# One observer: the order in which samples, fixes and reports happen. Live calls and the batch loop both come here.

cdef enum:
    WAITING = 256  # measurements that can wait for the IMU to reach them
    FIELD = -1  # in place of an accuracy, it marks a magnetometer sample

cdef struct Measurement:
    double due  # it is used after the first IMU sample at or past this time
    double t  # when it was true
    Vec value
    double std  # 0 or NaN if not reported

cdef struct State:
    Config config
    Start start
    bint started
    Sample last  # the newest sample, less the bias
    double previous_t, segment_t, tick_at, fix_t, field_t
    int64_t unused_fixes, unused_fields, gaps
    Fixed fixed
    Filter filter
    Output output

cdef struct Jump:
    double t
    Vec rotation

cdef struct Records:  # where a batch run keeps what happens at the corrections; the caller makes them long enough
    Report* reports
    Innovation* innovations
    Jump* jumps
    Py_ssize_t report_count, innovation_count, jump_count

cdef struct Engine:
    State state
    History history
    Measurement waiting[WAITING]  # by due time
    Py_ssize_t waiting_count
    Records* records  # NULL outside a batch run
    Trace* trace  # likewise
    Trail* trail  # NULL outside the smoother
    long lock


cdef inline void reset_engine(Engine* e) noexcept nogil:
    cdef State* s = &e.state
    cdef Config config = s.config
    cdef Start start = s.start
    memset(s, 0, sizeof(State))
    s.config, s.start = config, start
    if not config.lever_arm_given:
        s.config.lever_arm = zero()
    s.fix_t = s.field_t = -INFINITY
    e.history.size, e.waiting_count = FIRST_ROWS, 0
    begin(e, 0, start.pose)


cdef inline Placement placement(const Engine* e) noexcept nogil:
    return e.state.output.placement if e.state.config.adaptive else e.state.fixed.placement


cdef inline Pose estimate(const Engine* e) noexcept nogil:
    cdef Row now = newest(&e.history)
    return placed(placement(e), e.state.config.gravity, now.t, now.pose)


cdef inline Vec tell_fixed(Engine* e, Event event) noexcept nogil:
    return take_event(&e.state.fixed, &e.state.config, &e.state.start, e.trace, event)


cdef inline void report(Engine* e) noexcept nogil:
    cdef State* s = &e.state
    cdef Records* records = e.records
    cdef bint jumped = publish(&s.output, &s.filter, &s.config, newest(&e.history))
    s.tick_at = s.output.report.t + (s.config.design.blend_tick if s.output.blending else s.config.design.tick)
    if records != NULL:
        records.reports[records.report_count] = s.output.report
        records.report_count += 1
        if jumped:
            records.jumps[records.jump_count] = Jump(s.output.report.t, s.output.last_jump)
            records.jump_count += 1


cdef rare begin(Engine* e, double t, Pose pose) noexcept nogil:
    """Start the first segment."""
    cdef State* s = &e.state
    restart_history(&e.history, t)
    s.previous_t, s.segment_t, s.tick_at = t, t, INFINITY
    if s.config.adaptive:
        memset(&s.filter, 0, sizeof(Filter))
        start_filter(&s.filter, &s.config, t, pose, s.start.std)
        keep_node(e.trail, &s.filter, &s.config)
        s.output.placement, s.output.levelling = Placement(t, pose), not s.start.attitude_given
        s.output.heard_at = t
        report(e)
    else:
        tell_fixed(e, Event(BEGIN_EVENT, t, t, pose, zero()))


cdef rare resume(Engine* e, double t) noexcept nogil:
    """Start a segment after a gap, which is not integrated."""
    cdef State* s = &e.state
    cdef Pose pose = estimate(e)
    cdef Row last = newest(&e.history)
    s.gaps += 1
    if s.config.adaptive:
        advance(&s.filter, &s.config, &e.history, NULL, last.t, False)
        resume_filter(&s.filter, &s.config, t)
    restart_history(&e.history, t)
    s.previous_t = s.segment_t = t
    if s.config.adaptive:
        s.filter.x.pose = pose
        s.output.placement, s.output.levelling, s.output.blending = Placement(t, pose), False, False
        report(e)
    else:
        tell_fixed(e, Event(GAP_EVENT, t, last.t, last.pose, zero()))


cdef inline Quat level_attitude(Vec accel) noexcept nogil:
    """The attitude with yaw 0 at which gravity alone gives `accel`."""
    cdef double roll = atan2(-accel.y, -accel.z) if accel.y != 0 or accel.z != 0 else 0
    return mul(exp_quat(Vec(0, atan2(accel.x, hypot(accel.y, accel.z)), 0)), exp_quat(Vec(roll, 0, 0)))


cdef inline bint starts_segment(const Engine* e, double t) noexcept nogil:
    return not e.state.started or t - newest(&e.history).t > MAX_GAP


cdef rare start_segment(Engine* e, double t, Sample sample) noexcept nogil:
    """The sample only starts the clock."""
    cdef State* s = &e.state
    if s.started:
        resume(e, t)
    else:
        begin(e, t, s.start.pose if s.start.attitude_given else Pose(level_attitude(sample.accel), s.start.pose.v))
    s.started, s.last = True, less(sample, s.filter.removal.new)


cdef inline Py_ssize_t room_for(Engine* e, Py_ssize_t count) noexcept nogil:
    cdef double needed_from = newest(&e.history).t - MAX_DELAY
    if e.state.config.adaptive:
        needed_from = min(needed_from, e.state.filter.t)
    return make_room(&e.history, count, needed_from)


cdef rare tick(Engine* e) noexcept nogil:
    """With no fix for a while, bring the filter up to where a late one could still reach, and report."""
    cdef State* s = &e.state
    cdef double horizon = s.previous_t - MAX_DELAY
    cdef double behind = horizon - s.filter.t, step = s.config.design.tick
    if behind > step / 2:
        # A whole number of ticks would be split in two by a little jitter.
        horizon = min(horizon, s.filter.t + max(floor(behind / step), 1) * step)
        advance(&s.filter, &s.config, &e.history, e.trail, horizon, False)
    report(e)


cdef inline bint in_reach(const Engine* e, double t) noexcept nogil:
    cdef const State* s = &e.state
    return (
        s.started and t >= max(s.previous_t - MAX_DELAY, oldest(&e.history).t)
        and t <= newest(&e.history).t + MAX_DELAY
    )


cdef inline bint use_fix(Engine* e, Measurement fix) noexcept nogil:
    cdef State* s = &e.state
    cdef Innovation innovation
    if fix.t <= s.fix_t or not in_reach(e, fix.t):
        return False
    s.fix_t = fix.t
    if s.config.adaptive:
        innovation = take_fix(&s.filter, &s.config, &e.history, e.trail, fix.t, fix.value, fix.std)
        hear_fix(&s.output, &s.config.design, newest(&e.history).t)
        report(e)
    else:
        innovation = Innovation(fix.t, zero(), 1, NAN)
        innovation.residual = tell_fixed(
            e, Event(FIX_EVENT, newest(&e.history).t, fix.t, pose_at(&e.history, fix.t), fix.value))
    if e.records != NULL:
        e.records.innovations[e.records.innovation_count] = innovation
        e.records.innovation_count += 1
    return True


cdef inline bint use_field(Engine* e, Measurement field) noexcept nogil:
    cdef State* s = &e.state
    if field.t <= s.field_t or not in_reach(e, field.t) or norm2(field.value) == 0:
        return False
    s.field_t = field.t
    cdef Pose integral = pose_at(&e.history, field.t)
    if s.config.adaptive:
        s.filter.compass.sum = add(s.filter.compass.sum, rotate(integral.q, field.value))
        s.filter.compass.count += 1
    else:
        tell_fixed(e, Event(FIELD_EVENT, newest(&e.history).t, field.t, integral, field.value))
    return True


cdef inline bint is_field(Measurement m) noexcept nogil:
    return m.std == FIELD


cdef inline bint comes_before(Measurement a, Measurement b) noexcept nogil:
    return a.due < b.due or (a.due == b.due and is_field(b) and not is_field(a))


cdef inline bint wait(Engine* e, Measurement m) noexcept nogil:
    cdef Py_ssize_t i, place = e.waiting_count
    if e.waiting_count == WAITING or not in_reach(e, m.t) or (is_field(m) and norm2(m.value) == 0):
        return False
    for i in range(e.waiting_count):
        if is_field(e.waiting[i]) == is_field(m) and e.waiting[i].t >= m.t:
            return False
    while place > 0 and comes_before(m, e.waiting[place - 1]):
        e.waiting[place] = e.waiting[place - 1]
        place -= 1
    e.waiting[place] = m
    e.waiting_count += 1
    return True


cdef inline bint offer(Engine* e, Measurement m) noexcept nogil:
    """Use a measurement, or keep it until the IMU has reached it. One that can be neither is counted."""
    cdef bint taken
    if m.due > newest(&e.history).t:
        taken = wait(e, m)
    elif is_field(m):
        taken = use_field(e, m)
    else:
        taken = use_fix(e, m)
    # As fixes are late, the first to arrive was true before the first sample. That is no loss to tell of.
    if not taken and not 0 < e.state.segment_t - m.t <= MAX_DELAY:
        e.state.unused_fields += is_field(m)
        e.state.unused_fixes += not is_field(m)
    return taken


cdef inline Measurement next_waiting(Engine* e) noexcept nogil:
    cdef Measurement m = e.waiting[0]
    e.waiting_count -= 1
    memmove(&e.waiting[0], &e.waiting[1], e.waiting_count * sizeof(Measurement))
    return m


cdef inline void take_sample(Engine* e, double t, Sample sample) noexcept nogil:
    cdef State* s = &e.state
    if starts_segment(e, t):
        start_segment(e, t, sample)
        return
    room_for(e, 1)
    cdef Row last = newest(&e.history)
    sample = less(sample, s.filter.removal.new)
    store_row(place_of(&e.history, e.history.end), integrate_one(last, t, s.last, sample, s.config.adaptive))
    e.history.end += 1
    s.last, s.previous_t = sample, last.t


cdef inline void step_imu(Engine* e, double t, Sample sample) noexcept nogil:
    """One checked sample, and all that is due after it."""
    take_sample(e, t, sample)
    if t >= e.state.tick_at:
        tick(e)
    while e.waiting_count > 0 and e.waiting[0].due <= t:
        offer(e, next_waiting(e))
