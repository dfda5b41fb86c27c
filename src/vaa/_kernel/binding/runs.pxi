# Running and smoothing arrays: the allocation that the loops need.

def segment_starts(const double[::1] t):
    """The first row, and each one after a gap."""
    cdef double gap = limits.MAX_GAP
    cdef Py_ssize_t i = 0, count = t.shape[0]
    starts = [0]
    while i + 1 < count:
        if i + BLOCK < count and t[i + BLOCK] - t[i] <= gap:
            i += BLOCK
        else:
            i += 1
            if t[i] - t[i - 1] > gap:
                starts.append(i)
    return starts


cdef double* data_in(object array, tuple shape) except NULL:
    """The data of one of a Log's arrays, which the caller keeps alive."""
    if not (
        cnp.PyArray_Check(array) and array.shape == shape and cnp.PyArray_TYPE(array) == cnp.NPY_DOUBLE
        and cnp.PyArray_ISCARRAY_RO(array)
    ):
        raise InputError("an array of this Log has been swapped for another: use log.replace(), which checks it")
    return data_of(array)


cdef Stream stream_of(log, str name, tuple width, std_width, double delay) except *:
    """A stream of a Log, by the name of its values. `std_width` is None if it has no accuracy."""
    t = getattr(log, name + "_t")
    cdef tuple rows = (len(t),)
    cdef Stream stream = Stream(
        data_in(t, rows), data_in(getattr(log, name), rows + width), NULL, delay, 0, False, len(t), 0, INFINITY)
    if std_width is not None:
        stream.std = data_in(getattr(log, name + "_std"), rows + std_width)
    return stream


cdef class Run:
    """One pass of an observer over a Log. It leaves a row for each report, fix and jump, and counts the unused."""

    cdef Core core
    cdef Batch batch
    cdef Records records
    cdef Trace trace
    cdef Trajectory trajectory
    cdef Vec lever_arm
    cdef Stamped before  # the velocity at the row before the first
    cdef list arrays  # that the batch points into
    cdef object nodes
    cdef Tally aids[AIDS]  # what this run added to the counts
    cdef readonly object reports, innovations, jumps, accelerations, auxiliary, position, findings, costs
    cdef readonly double gravity
    cdef readonly int64_t gaps

    def __cinit__(self, Core core not None, log, bint magnetometer, quaternion, velocity):
        """The rows go into `quaternion` and `velocity`, unless they are None."""
        cdef Py_ssize_t n = len(log.t)
        cdef Batch* batch = &self.batch
        cdef double delay = arrays.number("velocity_delay", log.velocity_delay, -MAX_DELAY, MAX_DELAY)
        self.core, self.arrays = core, [*vars(log).values(), quaternion, velocity]
        self.lever_arm, self.gravity = load(data_in(log.lever_arm, (3,))), core.engine.state.config.gravity
        batch.engine, batch.t, batch.count = core.engine, data_in(log.t, (max(n, 1),)), n
        batch.gyro, batch.accel = data_in(log.gyro, (n, 3)), data_in(log.accel, (n, 3))
        batch.streams[VELOCITY_AID] = stream_of(log, "velocity", (3,), (), delay)
        if core.engine.state.config.adaptive:
            batch.streams[POSITION_AID] = stream_of(log, "position", (3,), (2,), delay)
            batch.streams[HEADING_AID] = stream_of(log, "heading", (), (), delay)
        if magnetometer:
            batch.streams[FIELD_AID] = stream_of(log, "magnetometer", (3,), None, 0)
        if quaternion is not None:
            batch.quaternion, batch.velocity = data_in(quaternion, (n, 4)), data_in(velocity, (n, 3))

    @property
    def unused(self):
        """For each aid, how many measurements were out of reach, and how many were repeats."""
        return [(self.aids[aid].unused, self.aids[aid].repeats) for aid in range(AIDS)]

    @property
    def row_count(self):
        return self.batch.count

    @property
    def first_delay(self):
        """What `forward` found."""
        return self.trajectory.delay

    cdef Py_ssize_t at_most(self, double interval, Py_ssize_t each) noexcept:
        """No fewer than the events that are this far apart, and of which a sample brings at most `each`."""
        cdef double span = self.batch.t[self.batch.count - 1] - self.batch.t[0]
        return <Py_ssize_t>min(<double>self.batch.count * each, span / interval + 2)

    cdef Py_ssize_t corrections(self) noexcept:
        """No fewer than the measurements, the ticks and the segments of this run."""
        cdef const Config* config = &self.batch.engine.state.config
        cdef Py_ssize_t count = WAITING + 2
        cdef int aid
        for aid in range(AIDS):
            count += self.batch.streams[aid].count
        return count + self.at_most(2 * config.design.step.window if config.adaptive else MAX_GAP, 1)

    cdef int make_records(self, Py_ssize_t count) except -1:
        cdef bint adaptive = self.batch.engine.state.config.adaptive
        self.reports, self.jumps = reserve(count * adaptive, sizeof(Report)), reserve(count * adaptive, sizeof(Stamped))
        self.position, self.accelerations = reserve(count * adaptive, sizeof(Stamped)), reserve(count, sizeof(Stamped))
        self.auxiliary = reserve(0 if adaptive else count, sizeof(Auxiliary))
        self.innovations = reserve(
            self.batch.streams[VELOCITY_AID].count + self.batch.streams[POSITION_AID].count + WAITING,
            sizeof(Innovation))
        self.records = Records(
            <Report*>data_of(self.reports), <Innovation*>data_of(self.innovations), <Stamped*>data_of(self.jumps),
            <Stamped*>data_of(self.position), <Stamped*>data_of(self.accelerations), 0, 0, 0, 0, 0)
        self.trace.auxiliary, self.trace.auxiliary_count = <Auxiliary*>data_of(self.auxiliary), 0
        return 0

    cdef int trim_records(self, position) except -1:
        self.reports = self.reports[:self.records.report_count]
        self.innovations = self.innovations[:self.records.innovation_count]
        self.jumps = self.jumps[:self.records.jump_count]
        self.accelerations = self.accelerations[:self.records.acceleration_count]
        self.auxiliary = self.auxiliary[:self.trace.auxiliary_count]
        self.position = position
        return 0

    cdef void filter(self, Trajectory* trajectory) noexcept nogil:
        cdef Engine* e = self.batch.engine
        cdef State* s = &e.state
        cdef Stamped* position = self.records.positions
        cdef int aid
        self.aids, self.gaps = s.aids, s.gaps
        if s.started and s.config.adaptive:  # what holds until the first new report
            self.records.reports[0], self.records.report_count = s.output.report, 1
            if has_positions(&s.filter):
                position[0] = Stamped(newest(&e.history).t, position_now(&s.output, s.config.gravity, &e.history))
                self.records.position_count = 1
        elif s.started:
            keep_auxiliary(&self.trace, &s.fixed, s.config.gravity, newest(&e.history).t)
        if not s.config.lever_arm_given:  # the prior's mean moves, and the estimate with it
            s.filter.calibration.lever_arm = add(
                s.filter.calibration.lever_arm, sub(self.lever_arm, s.config.lever_arm))
            s.config.lever_arm = self.lever_arm
        e.records, e.trace, e.trajectory = &self.records, &self.trace, trajectory
        for aid in range(AIDS):
            find_due(&self.batch.streams[aid])
        if s.started:
            offer_due(&self.batch, newest(&e.history).t)
            if self.records.position_count > 1:
                position[0], self.records.position_count = position[self.records.position_count - 1], 1
        self.before = Stamped(newest(&e.history).t if s.started else -INFINITY, estimate(e).v)
        vaa_run_batch_for(&self.batch, lanes_in_use)
        for aid in range(AIDS if trajectory != NULL else 0):  # no more samples will come
            self.batch.streams[aid].lateness = 0
            find_due(&self.batch.streams[aid])
        offer_due(&self.batch, 2 * MAX_TIME)  # what is not yet due waits for the next samples
        e.records, e.trace, e.trajectory = NULL, NULL, NULL
        self.gaps = s.gaps - self.gaps
        for aid in range(AIDS):
            self.aids[aid] = Tally(
                0, s.aids[aid].unused - self.aids[aid].unused, s.aids[aid].repeats - self.aids[aid].repeats)

    def causal(self):
        """Continue from the observer's state."""
        cdef Engine* e = self.batch.engine
        cdef Findings findings
        cdef double* rows
        self.make_records(self.corrections())
        acquire(e)
        cdef double last = newest(&e.history).t
        if e.state.started and self.batch.t[0] <= last:
            vaa_unlock(&e.lock)
            raise InputError(
                f"t, row 0: the log starts at {self.batch.t[0]:.15g} s, but the observer has reached {last:.15g} s; "
                "run() continues from there, so call reset() or make a new observer to start again"
            )
        with nogil:
            self.filter(NULL)
            findings = findings_of(&e.state.filter, &e.state.config)
            vaa_unlock(&e.lock)
        position = None
        if self.records.position_count > 0 and self.batch.velocity != NULL:
            position = np.empty((self.batch.count, 3))
            rows = data_of(position)
            with nogil:
                trace_positions(&self.batch, &self.records, rows, self.before)
        if e.state.config.adaptive:
            self.findings = findings
        self.trim_records(position)
        return self

    def forward(self, double first_delay):
        """Run the filter for `backward`, on a log without gaps. The observer is a new adaptive one, and is used up."""
        cdef Engine* e = self.batch.engine
        cdef const StepDesign* design = &e.state.config.design.step
        # A tick or a measurement adds at most one short step to the whole ones, and to those that a turn has halved.
        cdef Py_ssize_t count = self.corrections() + self.at_most(design.window, 16)
        cdef int aid
        self.make_records(count)
        self.nodes = reserve(count + 1, sizeof(Node))
        self.trajectory = Trajectory(<Node*>aligned(data_of(self.nodes)), 0, 0, False, 0)
        e.state.config.first_delay = first_delay
        for aid in range(FIELD_AID):  # so that rate and force can be taken from both sides of a fix
            self.batch.streams[aid].offline = True
            self.batch.streams[aid].lateness = design.longest / 2 + max(-first_delay, 0)
        with nogil:
            self.filter(&self.trajectory)
            finish_filter(e, &self.trajectory)
        return self

    def backward(self, double origin):
        """Smooth what `forward` left. The clock's drift adds no delay at the time `origin`."""
        cdef Segment segment
        cdef Py_ssize_t k, gain_count = 0, count = self.trajectory.count
        for k in range(count):
            gain_count += measurement_count(&self.trajectory.nodes[k].step)
        work = np.empty(count * (sizeof(Work) + sizeof(Anchor)) + gain_count * sizeof(Gain) + CACHE_LINE, np.uint8)
        memset(&segment, 0, sizeof(Segment))
        segment.batch, segment.records, segment.trajectory = &self.batch, &self.records, self.trajectory
        segment.origin, segment.solver.work = origin, <Work*>aligned(data_of(work))
        segment.solver.gains = <Gain*>(segment.solver.work + count)
        segment.anchors = <Anchor*>(segment.solver.gains + gain_count)
        position = np.empty((self.batch.count, 3)) if has_positions(&self.batch.engine.state.filter) else None
        if position is not None:
            self.batch.position = data_of(position)
        with nogil:
            vaa_smooth_segment_for(&segment, lanes_in_use)
        self.findings, self.costs = segment.findings, [segment.costs[k] for k in range(segment.steps + 1)]
        self.trim_records(position)
        self.core = self.nodes = None
        self.trajectory.count = 0
        return self
