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


cdef Stream stream_of(log, int aid, double delay, bint adaptive) except *:
    """One of a Log's streams, with its accuracy if it has one."""
    row = aids.AIDS[aid]
    t, std = getattr(log, row.name + "_t"), getattr(log, row.name + "_std", None)
    cdef tuple rows = (len(t),)
    cdef Stream stream = Stream(
        aid, row.delayed or not adaptive, data_in(t, rows),
        data_in(getattr(log, row.name), rows + (3,) * (row.width == 3)), NULL, delay if row.delayed else 0, 0, False,
        len(t), 0, INFINITY)
    if std is not None:
        stream.std = data_in(std, rows + (2,) * (aid == POSITION_AID))
    return stream


cdef class Run:
    """One pass of an observer over a Log.

    It leaves a row for each report, observation and jump, and counts the unused.
    """

    cdef Core core
    cdef Batch batch
    cdef Records records
    cdef Recorder recorder
    cdef Trace trace
    cdef Layout layout  # the smoother's
    cdef Vec lever_arm, heading_axis
    cdef Stamped before  # the velocity at the row before the first
    cdef list arrays  # that the batch points into
    cdef object nodes, observed, observations
    cdef Tally aids[AIDS]  # what this run added to the counts
    cdef readonly object reports, jumps, accelerations, auxiliary, position, findings, costs
    cdef readonly double gravity
    cdef readonly int64_t gaps, failures

    def __cinit__(self, Core core not None, log, bint magnetometer, quaternion, velocity):
        """The rows go into `quaternion` and `velocity`, unless they are None."""
        cdef Py_ssize_t n = len(log.t)
        cdef Batch* batch = &self.batch
        cdef bint adaptive = core.engine.state.config.adaptive
        cdef double delay = arrays.number("velocity_delay", log.velocity_delay, -MAX_DELAY, MAX_DELAY)
        cdef Stream stream
        cdef int aid
        self.core, self.arrays = core, [*vars(log).values(), quaternion, velocity]
        self.lever_arm, self.gravity = load(data_in(log.lever_arm, (3,))), core.engine.state.config.gravity
        self.heading_axis = load(data_in(log.heading_axis, (3,)))
        batch.engine, batch.t, batch.count = core.engine, data_in(log.t, (max(n, 1),)), n
        batch.gyro, batch.accel = data_in(log.gyro, (n, 3)), data_in(log.accel, (n, 3))
        for aid in range(AIDS):
            if AID_TABLE[aid].width and (magnetometer if aid == FIELD_AID else adaptive or aid == VELOCITY_AID):
                stream = stream_of(log, aid, delay, adaptive)
                batch.streams[batch.stream_count] = stream
                batch.stream_count += stream.count > 0
        if adaptive and "clipping" in log._origin.flags:
            t, raised = log._origin.flags["clipping"]
            t = np.ascontiguousarray(t[raised & (t >= log.t[0]) & (t <= log.t[len(log.t) - 1])], float)
            self.arrays.append(t)
            batch.streams[batch.stream_count] = Stream(
                CLIPPING, False, data_of(t), NULL, NULL, 0, 0, False, len(t), 0, 0)
            batch.stream_count += len(t) > 0
        if quaternion is not None:
            batch.quaternion, batch.velocity = data_in(quaternion, (n, 4)), data_in(velocity, (n, 3))

    @property
    def unused(self):
        """For each aid, how many measurements were out of reach, and how many were repeats."""
        return [(self.aids[aid].unused, self.aids[aid].repeats) for aid in range(AIDS)]

    @property
    def innovations(self):
        """The rows of the observations that are velocities, or positions while there are no velocities."""
        return self.observations_with(&self.recorder.innovations.leading, 1)

    @property
    def left_out(self):
        return self.observations_with(&self.recorder.innovations.outcome, LEFT_OUT)

    cdef object observations_with(self, const double* column, double value):
        cdef Py_ssize_t i, count = 0, stride = sizeof(Innovation) // sizeof(double)
        for i in range(self.recorder.count):
            count += column[i * stride] == value
        if count == self.recorder.count:
            return self.observations[:count]
        rows = np.empty((count, stride))
        cdef Innovation* row = <Innovation*>data_of(rows)
        for i in range(self.recorder.count if count else 0):
            if column[i * stride] == value:
                row[0] = self.recorder.innovations[i]
                row += 1
        return rows

    @property
    def row_count(self):
        return self.batch.count

    @property
    def first_delay(self):
        """What `forward` found."""
        return self.recorder.delay

    @property
    def is_cut_short(self):
        """Whether `forward` needs more room."""
        return self.recorder.full

    cdef Py_ssize_t at_most(self, double interval) noexcept:
        """No fewer than the events that are this far apart, and of which a sample brings at most one."""
        cdef double span = self.batch.t[self.batch.count - 1] - self.batch.t[0]
        return <Py_ssize_t>min(<double>self.batch.count, span / interval + 2)

    cdef Py_ssize_t measurements(self, bint urgent) noexcept:
        """No fewer than the observations of the streams that are urgent, or of the others, with those that wait."""
        cdef double span = self.batch.t[self.batch.count - 1] - self.batch.t[0] + 4 * MAX_DELAY
        cdef Py_ssize_t count = WAITING + QUEUE
        cdef const Stream* stream
        cdef int i
        for i in range(self.batch.stream_count):
            stream = &self.batch.streams[i]
            if stream.urgent == urgent and stream.aid != CLIPPING:
                count += stream.count if not self.batch.engine.state.config.adaptive else <Py_ssize_t>min(
                    <double>stream.count, span / AID_TABLE[stream.aid].interval)
        if not urgent and self.batch.engine.state.config.vehicle:
            count += 8 * self.at_most(8 * AID_TABLE[self.batch.engine.state.config.vehicle].interval)
        return count

    cdef Py_ssize_t likely_steps(self) noexcept:
        """One for each epoch of the urgent streams, with those that a silence or a fast turn may put between."""
        cdef const StepDesign* design = &self.batch.engine.state.config.design.step
        cdef Py_ssize_t[STREAMS] taken
        cdef double[STREAMS] used_at
        cdef const Stream* stream
        cdef Py_ssize_t epochs = 0
        cdef double t, last = -INFINITY
        cdef int i, first
        for i in range(self.batch.stream_count):
            taken[i], used_at[i] = 0, -INFINITY
        while True:
            t, first = INFINITY, -1
            for i in range(self.batch.stream_count):
                stream = &self.batch.streams[i]
                if stream.urgent and taken[i] < stream.count and stream.t[taken[i]] < t:
                    t, first = stream.t[taken[i]], i
            if first < 0:
                return epochs + 2 * self.at_most(design.longest) + WAITING
            taken[first] += 1
            if t - used_at[first] >= AID_TABLE[self.batch.streams[first].aid].interval:
                used_at[first], epochs, last = t, epochs + (t > last), t

    cdef int make_records(self, Py_ssize_t count, bint causal) except -1:
        cdef bint adaptive = self.batch.engine.state.config.adaptive
        self.reports, self.jumps = reserve(count * adaptive, sizeof(Report)), reserve(count * adaptive, sizeof(Stamped))
        self.position = reserve(count * adaptive * causal, sizeof(Stamped))
        self.accelerations = reserve(count if causal else 1, sizeof(Stamped))
        self.auxiliary = reserve(0 if adaptive else count, sizeof(Auxiliary))
        self.records = Records(
            <Report*>data_of(self.reports), <Stamped*>data_of(self.jumps), <Stamped*>data_of(self.position),
            <Stamped*>data_of(self.accelerations), 0, 0, 0, 0, not causal or self.batch.quaternion == NULL)
        self.trace.auxiliary, self.trace.auxiliary_count = <Auxiliary*>data_of(self.auxiliary), 0
        return 0

    cdef int make_recorder(self, Py_ssize_t count) except -1:
        self.observations = reserve(count, sizeof(Innovation))
        self.recorder.innovations, self.recorder.capacity = <Innovation*>data_of(self.observations), count
        return 0

    cdef int trim_records(self, position) except -1:
        self.reports = self.reports[:self.records.report_count]
        self.jumps = self.jumps[:self.records.jump_count]
        self.accelerations = self.accelerations[:self.records.acceleration_count]
        self.auxiliary = self.auxiliary[:self.trace.auxiliary_count]
        self.position = position
        return 0

    cdef void take_geometry(self) noexcept nogil:
        """What the observer was not given comes from the log. The prior's mean moves, and the estimate with it."""
        cdef Observer* s = &self.batch.engine.state
        if not s.config.lever_arm_given:
            add_part(s.filter.x.value.e, LEVER_ARM, 1, 1, sub(self.lever_arm, s.config.lever_arm))
            s.config.lever_arm = self.lever_arm
        if not s.config.heading_axis_given:
            s.config.heading_axis = s.filter.geometry.heading_axis = self.heading_axis

    cdef void filter(self) noexcept nogil:
        cdef Engine* e = self.batch.engine
        cdef Observer* s = &e.state
        cdef Stamped* position = self.records.positions
        cdef int i
        self.aids, self.gaps, self.failures = s.aids, s.gaps, s.filter.failures
        if s.started and s.config.adaptive:  # what holds until the first new report
            self.records.reports[0], self.records.report_count = s.output.report, 1
            if s.output.positioned:
                position[0] = Stamped(newest(&e.history).t, position_now(&s.output, s.config.gravity, &e.history))
                self.records.position_count = 1
        elif s.started:
            keep_auxiliary(&self.trace, &s.fixed, s.config.gravity, newest(&e.history).t)
        self.take_geometry()
        e.records, e.trace, e.recorder = &self.records, &self.trace, self.recorder
        for i in range(self.batch.stream_count):
            find_due(&self.batch.streams[i])
        if s.started:
            offer_due(&self.batch, newest(&e.history).t)
            if self.records.position_count > 1:
                position[0], self.records.position_count = position[self.records.position_count - 1], 1
        self.before = Stamped(newest(&e.history).t if s.started else -INFINITY, estimate(e).v)
        vaa_run_batch_for(&self.batch, lanes_in_use)
        for i in range(self.batch.stream_count if s.config.offline else 0):  # no more samples will come
            self.batch.streams[i].lateness = 0
            find_due(&self.batch.streams[i])
        offer_due(&self.batch, 2 * MAX_TIME)  # what is not yet due waits for the next samples
        if s.config.offline:
            finish_filter(e)
        self.recorder, e.records, e.trace = e.recorder, NULL, NULL
        memset(&e.recorder, 0, sizeof(Recorder))
        self.gaps, self.failures = s.gaps - self.gaps, s.filter.failures - self.failures
        for i in range(AIDS):
            self.aids[i] = Tally(0, s.aids[i].unused - self.aids[i].unused, s.aids[i].repeats - self.aids[i].repeats)

    def causal(self):
        """Continue from the observer's state."""
        cdef Engine* e = self.batch.engine
        cdef const Config* config = &e.state.config
        cdef Findings findings
        cdef double* rows
        self.make_records(
            self.measurements(True) + self.at_most(2 * config.design.step.window if config.adaptive else MAX_GAP),
            True)
        self.make_recorder(self.measurements(True) + self.measurements(False))
        acquire(e)
        cdef double last = newest(&e.history).t
        if e.state.started and self.batch.t[0] <= last:
            vaa_unlock(&e.lock)
            raise InputError(
                f"t, row 0: the log starts at {self.batch.t[0]:.15g} s, but the observer has reached {last:.15g} s; "
                "run() continues from there, so call reset() or make a new observer to start again"
            )
        with nogil:
            self.filter()
            if config.adaptive:
                findings_of(&findings, &e.state.filter)
            vaa_unlock(&e.lock)
        position = None
        if self.records.position_count > 0 and self.batch.velocity != NULL:
            position = np.empty((self.batch.count, 3))
            rows = data_of(position)
            with nogil:
                trace_positions(&self.batch, &self.records, rows, self.before)
        if config.adaptive:
            self.findings = findings
        self.trim_records(position)
        return self

    def forward(self, double first_delay=0, first_prior=None, Py_ssize_t room=1, double first_scale=0):
        """Run the filter for `backward`, on a log without gaps. The observer is a new adaptive one, and is used up.

        The `first_` arguments are what an earlier pass has found. `room` multiplies the memory that is set aside.
        """
        cdef Engine* e = self.batch.engine
        cdef Config* config = &e.state.config
        cdef Stream* stream
        cdef Findings findings
        cdef int i
        config.offline, config.first_delay, config.first_scale = True, first_delay, first_scale
        if first_prior is not None:
            config.first_prior = first_prior[:CORE_STATES]
        for i in range(self.batch.stream_count):
            stream = &self.batch.streams[i]
            config.first_blocks |= AID_TABLE[stream.aid].blocks if stream.aid != CLIPPING else 0
            if stream.urgent:  # so that rate and force can be taken from both sides of a fix
                stream.offline, stream.lateness = True, config.design.step.longest / 2 + max(-first_delay, 0)
        reset_engine(e)
        self.layout = e.state.filter.layout
        append_block(&self.layout, ACCEL_SCALE)
        cdef Py_ssize_t count = room * self.likely_steps()
        self.make_records(0, False)
        self.make_recorder(self.measurements(True) + self.measurements(False) + room * self.at_most(
            config.design.step.longest / 2))  # The last are for rest, or for gravity where there are no fixes.
        self.nodes = reserve(count + 1, node_bytes(self.layout.size))
        self.observed = reserve(self.recorder.capacity, sizeof(Observation))
        self.recorder.nodes, self.recorder.node_capacity = Nodes(<char*>data_of(self.nodes), 0, self.layout.size), count
        self.recorder.observations = <Observation*>data_of(self.observed)
        with nogil:
            self.filter()
            findings_of(&findings, &e.state.filter)
        self.findings = findings
        return self

    def backward(self):
        """Smooth what `forward` left."""
        cdef Segment segment
        cdef const Filter* f = &self.batch.engine.state.filter
        cdef const SmootherDesign* design = &self.batch.engine.state.config.design.smoother
        cdef const Nodes* nodes = &self.recorder.nodes
        cdef Py_ssize_t k, count = nodes.count, size = self.layout.size, checks = 4, gains = 0
        cdef Py_ssize_t block = min(<Py_ssize_t>design.block, count)
        for k in range(count):
            checks += 2 * (k > 0 and follows_loss(nodes, k))
            gains = max(gains, node_at(nodes, k).observations_end - (
                node_at(nodes, k - block).observations_end if k >= block else 0))
        checks = min(count, checks + <Py_ssize_t>(
            (self.batch.t[self.batch.count - 1] - self.batch.t[0]) / design.checkpoint))
        work, guesses = reserve(count, work_bytes(size)), reserve(count, sizeof(Quat))
        taped, tape = reserve(block, sizeof(Taped)), reserve(1, (
            gains * (3 * size * sizeof(double) + sizeof(Jacobian) + sizeof(Gain))
            + min(checks, block) * (sizeof(Checkpoint) + 9 * size * sizeof(double))))
        starts = reserve(1, (block_count(count, design) - 1) * sizeof(Forward) + CACHE_LINE)
        checked, doubts = reserve(checks, sizeof(Check)), reserve(checks, sizeof(Vec))
        self.make_records(count, False)
        memset(&segment, 0, sizeof(Segment))
        segment.batch, segment.records, segment.recorder = &self.batch, &self.records, &self.recorder
        segment.layout, segment.guesses, segment.doubts = self.layout, <Quat*>data_of(guesses), <Vec*>data_of(doubts)
        segment.solver.stretch = Stretch(NULL, <char*>data_of(work), data_of(tape), <Taped*>data_of(taped), 0, 0, NULL)
        segment.solver.starts, segment.solver.checks = <Forward*>aligned(data_of(starts)), <Check*>data_of(checked)
        position = np.empty((self.batch.count, 3)) if f.positioned else None
        if position is not None:
            self.batch.position = data_of(position)
        with nogil:
            vaa_smooth_segment_for(&segment, lanes_in_use)
        self.findings, self.costs = segment.findings, [segment.costs[k] for k in range(segment.steps + 1)]
        self.trim_records(position)
        self.core = self.nodes = self.observed = None
        return self
