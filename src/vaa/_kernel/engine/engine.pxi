# One observer: the order in which samples, fixes and reports happen. Live calls and the batch loop both come here.

cdef enum:
    WAITING = 256  # measurements that can wait for the IMU to reach them

cdef struct Tally:  # of one aid
    double t  # of the last measurement that was in reach
    int64_t unused, repeats

cdef struct Anchor:  # a recent fix, from which latitude and longitude are measured
    bint known
    double latitude, longitude  # degrees
    double north, east  # where that is in the world frame
    double origin_height  # NaN until a fix has had a height

cdef struct Observer:
    Config config
    Start start
    bint started
    bint knows_sensors  # it has been restarted, and keeps what it knew of them
    Sample last  # the newest sample, less the bias
    double previous_t, segment_t, tick_at
    Tally aids[AIDS]
    int64_t gaps
    Fixed fixed
    Filter filter
    Output output
    Diagnosis diagnosis
    Anchor anchor

cdef struct Stamped:
    double t
    Vec value

cdef struct Records:  # where a batch run keeps what happens at the corrections; the caller makes them long enough
    Report* reports
    Stamped* jumps
    Stamped* positions  # at each report, once there is one
    Stamped* accelerations  # at each row whose velocity a correction may have stepped
    Py_ssize_t report_count, jump_count, position_count, acceleration_count
    bint unwanted  # only the innovations are, or the smoother follows, so there is no need to estimate the present

cdef struct Engine:
    Observer state
    History history
    Measurement waiting[WAITING]  # by due time
    Py_ssize_t waiting_count
    Records* records  # NULL outside a batch run
    Trace* trace  # likewise
    Recorder recorder
    long lock


cdef inline Start start_of(const Observer* s) noexcept nogil:
    """What the caller gave holds for the first start, and not after a restart."""
    if s.knows_sensors:
        return Start(Pose(identity(), zero()), zero(), all_axes(INFINITY), False, False, False)
    return s.start


cdef rare restart_engine(Engine* e) noexcept nogil:
    """Wait for the first sample of a new clock."""
    cdef Observer* s = &e.state
    cdef int aid
    s.started, s.gaps, e.history.size, e.waiting_count = False, 0, FIRST_ROWS, 0
    for aid in range(AIDS):
        s.aids[aid] = Tally(-INFINITY, 0, 0)
    for aid in range(3):
        s.output.jumps[aid].unread_at = -INFINITY
    s.anchor = Anchor(False, 0, 0, 0, 0, NAN)
    begin(e, 0, start_of(s).pose)


cdef rare reboot_engine(Engine* e) noexcept nogil:
    """Keep what is known of the sensors, unless it was learned from wrong input."""
    cdef Observer* s = &e.state
    s.knows_sensors = s.config.adaptive and (s.knows_sensors or s.started)
    if s.diagnosis.found:
        s.diagnosis.found = 0
        memset(&s.filter, 0, sizeof(Filter))
        start_sensors(&s.filter, &s.config)
    restart_engine(e)


cdef rare reset_engine(Engine* e) noexcept nogil:
    cdef Observer* s = &e.state
    cdef Config config = s.config
    cdef Start start = s.start
    memset(s, 0, sizeof(Observer))
    s.config, s.start = config, start
    if not config.lever_arm_given:
        s.config.lever_arm = zero()
    if not config.heading_axis_given:
        s.config.heading_axis = Vec(1, 0, 0)
    restart_engine(e)


cdef inline Placement placement(const Engine* e) noexcept nogil:
    return e.state.output.placement if e.state.config.adaptive else e.state.fixed.placement


cdef inline Pose estimate(const Engine* e) noexcept nogil:
    cdef Row now = newest(&e.history)
    return placed(placement(e), e.state.config.gravity, now.t, now.pose)


cdef inline Vec tell_fixed(Engine* e, Event event) noexcept nogil:
    return take_event(&e.state.fixed, &e.state.config, &e.state.start, e.trace, event)


cdef inline void report(Engine* e) noexcept nogil:
    if e.records != NULL and e.records.unwanted:
        e.state.tick_at = newest(&e.history).t + e.state.config.design.step.longest
    else:
        vaa_report_for(e, lanes_in_use)


cdef void report_with_lanes "vaa_report"(void* job, int lanes) noexcept nogil:
    cdef Engine* e = <Engine*>job
    cdef Observer* s = &e.state
    cdef Records* records = e.records
    cdef bint jumped = publish(&s.output, &s.filter, &s.config, &e.history)
    diagnose(&s.diagnosis, &s.filter, &s.config, &e.history)
    if s.diagnosis.found:
        doubt_report(&s.output.report, &s.config.design)
    cdef double t = s.output.report.t
    s.tick_at = t + (2 * s.config.design.step.window if s.output.blending else s.config.design.step.longest)
    if records != NULL:
        records.report_count += not (records.report_count and records.reports[records.report_count - 1].t == t)
        records.reports[records.report_count - 1] = s.output.report  # Of several at one sample, the last holds.
        if s.filter.positioned:
            records.positions[records.position_count] = Stamped(t, s.output.position)
            records.position_count += 1
        if jumped:
            records.jumps[records.jump_count] = Stamped(t, s.output.jumps[0].last)
            records.jump_count += 1


cdef rare begin(Engine* e, double t, Pose pose) noexcept nogil:
    """Start the first segment."""
    cdef Observer* s = &e.state
    restart_history(&e.history, t)
    s.previous_t, s.segment_t, s.tick_at = t, t, INFINITY
    if s.config.adaptive:
        if not s.knows_sensors:
            memset(&s.filter, 0, sizeof(Filter))
            start_sensors(&s.filter, &s.config)
        start_motion(&s.filter, &s.config, t, pose, start_of(s).std)
        restart_increments(&s.diagnosis, t)
        keep_node(&e.recorder, &s.filter, &s.config)
        s.output.positioned = s.output.blending = False
        s.output.placement, s.output.levelling = Placement(t, pose), not start_of(s).attitude_given
        s.output.heard_at = t
        report(e)
    else:
        tell_fixed(e, Event(BEGIN_EVENT, t, t, pose, zero()))


cdef rare resume(Engine* e, double t) noexcept nogil:
    """Start a segment after a gap, which is not integrated."""
    cdef Observer* s = &e.state
    cdef Pose pose = estimate(e)
    cdef Row last = newest(&e.history)
    s.gaps += 1
    if s.config.adaptive:
        s.output.position = position_now(&s.output, s.config.gravity, &e.history)
        restart_increments(&s.diagnosis, t)
        advance(&s.filter, &s.config, &e.history, &e.recorder, last.t, False)
        resume_filter(&s.filter, &s.config, t)
    restart_history(&e.history, t)
    s.previous_t = s.segment_t = t
    if s.config.adaptive:
        s.filter.x.attitude = pose.q
        store(&s.filter.x.value.e[VELOCITY], pose.v)
        s.output.placement, s.output.levelling, s.output.blending = Placement(t, pose), False, False
        s.output.report.t = t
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
    cdef Observer* s = &e.state
    cdef Start start = start_of(s)
    if s.started:
        resume(e, t)
    else:
        begin(e, t, start.pose if start.attitude_given else Pose(level_attitude(sample.accel), start.pose.v))
    s.started, s.last = True, less(sample, s.filter.removal.new)
    note_first_sample(&s.filter, sample, s.last.gyro)
    if journalling():
        journal_sample(s, t, sample, True)


cdef inline Py_ssize_t room_for(Engine* e, Py_ssize_t count) noexcept nogil:
    cdef double needed_from = newest(&e.history).t - MAX_DELAY
    if e.state.config.adaptive:
        needed_from = min(needed_from, e.state.filter.t)
    return make_room(&e.history, count, needed_from)


cdef rare tick(Engine* e) noexcept nogil:
    """With no fix for a while, bring the filter up to where a late one could still reach, and report."""
    cdef Observer* s = &e.state
    cdef double horizon = s.previous_t - MAX_DELAY
    cdef double behind = horizon - s.filter.t, step = s.config.design.step.longest
    if behind > step / 2:
        # A whole number of ticks would be split in two by a little jitter.
        horizon = min(horizon, s.filter.t + max(floor(behind / step), 1) * step)
        advance(&s.filter, &s.config, &e.history, &e.recorder, horizon, False)
    report(e)


cdef inline bint in_reach(const Engine* e, double t) noexcept nogil:
    cdef const Observer* s = &e.state
    return (
        s.started and t >= max(s.previous_t - MAX_DELAY, oldest(&e.history).t)
        and t <= newest(&e.history).t + MAX_DELAY
    )


cdef struct Use:
    Engine* engine
    const Measurement* measurement
    bint taken


cdef inline bint use_adaptive(Engine* e, const Measurement* m) noexcept nogil:
    """Live calls, too, get the filter that is compiled for this CPU's vectors."""
    cdef Use use = Use(e, m, False)
    vaa_use_adaptive_for(&use, lanes_in_use)
    return use.taken


cdef void use_with_lanes "vaa_use_adaptive"(void* job, int lanes) noexcept nogil:
    cdef Use* use = <Use*>job
    use.taken = update_filter(use.engine, use.measurement)


cdef inline bint update_filter(Engine* e, const Measurement* m) noexcept nogil:
    """Take a velocity, a position or a heading. Those that come very fast are averaged first."""
    cdef Observer* s = &e.state
    cdef Filter* f = &s.filter
    cdef Measurement* gathered = &f.gathered[m.aid]
    if m.aid != HEADING_AID and is_repeat(f, &s.config, m):
        s.aids[m.aid].repeats += 1
        f.last[m.aid].t, f.last[m.aid].outcome = m.t, LEFT_OUT
        return False
    if m.t - gathered.t > 2 * AID_TABLE[m.aid].interval:
        gathered.count = 0
    merge(gathered, m)
    if m.t - f.merged_at[m.aid] < AID_TABLE[m.aid].interval:
        return True
    cdef Measurement mean = gathered[0]
    f.merged_at[m.aid], gathered.count = m.t, 0
    if m.aid == HEADING_AID:
        take_heading(f, &s.config, &e.history, &e.recorder, &mean)
    else:
        take_fix(f, &s.config, &e.history, &e.recorder, &mean)
        if f.last[m.aid].leading:
            note_fix(&s.diagnosis, &mean)
        hear_fix(&s.output, &s.config.design.output, newest(&e.history).t)
    report(e)
    return True


cdef inline bint use_in_filter(Engine* e, Measurement m) noexcept nogil:
    cdef Filter* f = &e.state.filter
    use_states_of(f, &e.state.config, m.aid)
    if AID_TABLE[m.aid].delayed:
        return use_adaptive(e, &m)
    if m.aid == FIELD_AID:
        m.value = rotate(integral_within(&e.history, locate(&e.history, m.t), m.t).q, m.value)
    enqueue(&f.queue, &m, 0.06)
    return True


cdef inline bint use_fixed(Engine* e, Measurement m) noexcept nogil:
    cdef Vec residual = tell_fixed(e, Event(
        FIELD_EVENT if m.aid == FIELD_AID else FIX_EVENT, newest(&e.history).t, m.t, pose_at(&e.history, m.t), m.value))
    if m.aid == VELOCITY_AID and e.recorder.innovations != NULL:
        e.recorder.innovations[e.recorder.count] = Innovation(m.t, residual, 1, NAN, NAN, m.aid, 1, FUSED, 1)
        e.recorder.count += 1
    return True


cdef inline bint is_usable(const Engine* e, Measurement m) noexcept nogil:
    if m.aid == FIELD_AID:
        return in_reach(e, m.t) and norm2(m.value) > 0
    if isnan(m.value.x) and isnan(m.value.y) and isnan(m.value.z):
        return False
    return in_reach(e, m.t) and (m.aid == VELOCITY_AID or e.state.config.adaptive)


cdef inline bint comes_before(Measurement a, Measurement b) noexcept nogil:
    return a.due < b.due or (a.due == b.due and a.aid < b.aid)


cdef inline bint wait(Engine* e, Measurement m) noexcept nogil:
    cdef Py_ssize_t i, place = e.waiting_count
    if e.waiting_count == WAITING:
        return False
    for i in range(e.waiting_count):
        if e.waiting[i].aid == m.aid and e.waiting[i].t >= m.t:
            return False
    while place > 0 and comes_before(m, e.waiting[place - 1]):
        e.waiting[place] = e.waiting[place - 1]
        place -= 1
    e.waiting[place] = m
    e.waiting_count += 1
    return True


cdef inline bint offer(Engine* e, Measurement m) noexcept nogil:
    """Use a measurement, or keep it until the IMU has reached it. One that can be neither is counted."""
    cdef Tally* tally = &e.state.aids[m.aid]
    if is_usable(e, m):
        if m.due > newest(&e.history).t:
            if wait(e, m):
                return True
        elif m.t > tally.t:
            tally.t = m.t
            return use_in_filter(e, m) if e.state.config.adaptive else use_fixed(e, m)
    # As fixes are late, the first to arrive was true before the first sample. That is no loss to tell of.
    tally.unused += not 0 < e.state.segment_t - m.t <= MAX_DELAY
    return False


cdef inline Measurement next_waiting(Engine* e) noexcept nogil:
    cdef Measurement m = e.waiting[0]
    e.waiting_count -= 1
    memmove(&e.waiting[0], &e.waiting[1], e.waiting_count * sizeof(Measurement))
    return m


cdef inline void take_sample(Engine* e, double t, Sample sample) noexcept nogil:
    cdef Observer* s = &e.state
    if starts_segment(e, t):
        start_segment(e, t, sample)
        return
    room_for(e, 1)
    cdef Row last = newest(&e.history)
    if s.config.adaptive:
        renew_removal(&s.filter, &s.config.design.step, last.t)
        sample = inspect(&s.filter.faults, &s.config, last.t, t, sample)
        if journalling():
            journal_sample(s, t, sample, False)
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
