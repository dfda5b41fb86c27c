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


cdef class Run:
    """One pass of an observer over a Log. It leaves a row for each report, fix and jump, and counts the unused."""

    cdef Core core
    cdef Batch batch
    cdef Records records
    cdef Trace trace
    cdef Vec lever_arm
    cdef list arrays  # that the batch points into
    cdef readonly object reports, innovations, jumps, auxiliary
    cdef readonly double gravity
    cdef readonly int64_t unused_fixes, unused_fields, gaps

    def __cinit__(self, Core core not None, log, bint magnetometer, quaternion, velocity):
        """The rows go into `quaternion` and `velocity`, unless they are None."""
        cdef Py_ssize_t n = len(log.t), m = len(log.velocity_t), k = len(log.magnetometer_t)
        self.core, self.arrays = core, [*vars(log).values(), quaternion, velocity]
        self.lever_arm, self.gravity = load(data_in(log.lever_arm, (3,))), core.engine.state.config.gravity
        self.batch = Batch(
            core.engine, data_in(log.t, (max(n, 1),)), data_in(log.gyro, (n, 3)), data_in(log.accel, (n, 3)), n,
            Stream(
                data_in(log.velocity_t, (m,)), data_in(log.velocity, (m, 3)), data_in(log.velocity_std, (m,)),
                arrays.number("velocity_delay", log.velocity_delay, -limits.MAX_DELAY, limits.MAX_DELAY),
                False, m, 0,
            ),
            Stream(
                data_in(log.magnetometer_t, (k,)), data_in(log.magnetometer, (k, 3)), NULL, 0,
                False, k * magnetometer, 0,
            ),
            NULL, NULL,
        )
        if quaternion is not None:
            self.batch.quaternion, self.batch.velocity = data_in(quaternion, (n, 4)), data_in(velocity, (n, 3))

    cdef Py_ssize_t ticks(self) noexcept:
        """No fewer than the reports that time alone causes. After a gap, the first sample causes one."""
        cdef double span = self.batch.t[self.batch.count - 1] - self.batch.t[0]
        return <Py_ssize_t>min(<double>self.batch.count, span / self.core.engine.state.config.design.blend_tick + 2)

    cdef Py_ssize_t segments(self) noexcept:
        """No fewer than start in this run."""
        cdef double span = self.batch.t[self.batch.count - 1] - self.batch.t[0]
        return <Py_ssize_t>min(<double>self.batch.count, span / MAX_GAP + 2)

    cdef int make_records(self, Py_ssize_t reports) except -1:
        self.reports, self.jumps = reserve(reports, sizeof(Report)), reserve(reports, sizeof(Jump))
        self.innovations = reserve(self.batch.fixes.count + WAITING, sizeof(Innovation))
        self.records = Records(
            <Report*>data_of(self.reports), <Innovation*>data_of(self.innovations), <Jump*>data_of(self.jumps), 0, 0, 0)
        cdef Py_ssize_t events = self.batch.fixes.count + WAITING + self.segments() + 1
        self.auxiliary = reserve(0 if self.batch.engine.state.config.adaptive else events, sizeof(Auxiliary))
        self.trace.auxiliary, self.trace.auxiliary_count = <Auxiliary*>data_of(self.auxiliary), 0
        return 0

    cdef int trim_records(self) except -1:
        self.reports = self.reports[:self.records.report_count]
        self.innovations = self.innovations[:self.records.innovation_count]
        self.jumps = self.jumps[:self.records.jump_count]
        self.auxiliary = self.auxiliary[:self.trace.auxiliary_count]
        return 0

    cdef void filter(self, Trail* trail) noexcept nogil:
        cdef Engine* e = self.batch.engine
        cdef State* s = &e.state
        cdef int64_t fixes = s.unused_fixes, fields = s.unused_fields, gaps = s.gaps
        if s.started and s.config.adaptive:  # what holds until the first new report
            self.records.reports[0], self.records.report_count = s.output.report, 1
        elif s.started:
            keep_auxiliary(&self.trace, &s.fixed, s.config.gravity, newest(&e.history).t)
        if not s.config.lever_arm_given:
            s.config.lever_arm = self.lever_arm
        e.records, e.trace, e.trail = &self.records, &self.trace, trail
        if s.started:
            offer_due(&self.batch, newest(&e.history).t)
        vaa_run_batch_for(&self.batch, lanes_in_use)
        offer_due(&self.batch, 2 * MAX_TIME)  # what is not yet due waits for the next samples
        e.records, e.trace, e.trail = NULL, NULL, NULL
        self.unused_fixes, self.unused_fields = s.unused_fixes - fixes, s.unused_fields - fields
        self.gaps = s.gaps - gaps

    def causal(self):
        """Continue from the observer's state."""
        cdef Engine* e = self.batch.engine
        self.make_records(self.batch.fixes.count + WAITING + self.ticks() + 2 if e.state.config.adaptive else 0)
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
            vaa_unlock(&e.lock)
        self.trim_records()
        return self

    def smooth(self):
        """Smooth a log without gaps. The observer is a new adaptive one, and is used up."""
        cdef Engine* e = self.batch.engine
        cdef double span = self.batch.t[self.batch.count - 1] - self.batch.t[0]
        # A tick adds at most one short step to the whole ones, and so does a fix.
        cdef Py_ssize_t whole = <Py_ssize_t>(span / e.state.config.design.tick)
        cdef Py_ssize_t count = whole + self.ticks() + self.batch.fixes.count + 4
        self.make_records(count)
        nodes = reserve(count, sizeof(Node))
        cdef Trail trail = Trail(<Node*>data_of(nodes), 0)
        self.batch.fixes.prompt = True
        with nogil:
            self.filter(&trail)
            finish_filter(e, &trail)

        work = np.empty(trail.count * sizeof(Work), np.uint8)
        cdef Segment segment = Segment(&self.batch, &self.records, trail, <Work*>data_of(work))
        with nogil:
            vaa_smooth_segment_for(&segment, lanes_in_use)
        self.trim_records()
        self.core = None
        return self
