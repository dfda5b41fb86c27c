# Many fixed-gain observers over one log: the IMU is integrated once, and each observer takes only the events.

cdef struct Rows:
    const double* t
    double* quaternion
    double* velocity
    Py_ssize_t count


cdef inline Py_ssize_t place_rows(
    Rows* placed_rows, const Rows* integral, Py_ssize_t i, double before, Placement placement, double gravity
) noexcept nogil:
    """Write the estimate from row i on, up to a time. Returns the next row."""
    cdef Pose pose
    while i < integral.count and integral.t[i] < before:
        pose = Pose(load_quat(integral.quaternion + 4 * i), load(integral.velocity + 3 * i))
        pose = placed(placement, gravity, integral.t[i], pose)
        store_quat(placed_rows.quaternion + 4 * i, pose.q)
        store(placed_rows.velocity + 3 * i, pose.v)
        i += 1
    return i


cdef class Events:
    """Those of a run, which is made here. Its observer is new, with no gravity, so the run's rows are W itself."""

    cdef cnp.ndarray events
    cdef Py_ssize_t count, fixes

    def __cinit__(self, Run run not None, Py_ssize_t most):
        self.events = reserve(most, sizeof(Event))
        run.trace.events = <Event*>data_of(self.events)
        run.causal()
        self.count, self.fixes = run.trace.event_count, len(run.innovations)

    def play(self, Core core not None, const double[::1] t, const double[:, ::1] turns, const double[:, ::1] speeds):
        """Return what a new observer would give at rows of W: quaternions, velocities, innovations, and z."""
        cdef Py_ssize_t n, i = 0, fix = 0, count = t.shape[0]
        quaternion, velocity = np.empty((count, 4)), np.empty((count, 3))
        innovations, auxiliary = np.empty((self.fixes, 3)), reserve(self.count, sizeof(Auxiliary))
        cdef Rows integral = Rows(&t[0], <double*>&turns[0, 0], <double*>&speeds[0, 0], count)
        cdef Rows rows = Rows(&t[0], data_of(quaternion), data_of(velocity), count)
        cdef Trace trace = Trace(<Auxiliary*>data_of(auxiliary), NULL, 0, 0)
        cdef const Event* events = <Event*>data_of(self.events)
        cdef double* residuals = data_of(innovations)
        cdef Config config = core.engine.state.config
        cdef Start start = core.engine.state.start
        cdef Event event = events[0]
        cdef Vec innovation
        cdef Fixed f
        memset(&f, 0, sizeof(Fixed))
        event.integral = Pose(start.pose.q if start.attitude_given else event.integral.q, start.pose.v)
        with nogil:
            take_event(&f, &config, &start, &trace, event)
            for n in range(1, self.count):
                i = place_rows(&rows, &integral, i, events[n].now, f.placement, config.gravity)
                innovation = take_event(&f, &config, &start, &trace, events[n])
                if events[n].kind == FIX_EVENT:
                    store(residuals + 3 * fix, innovation)
                    fix += 1
            place_rows(&rows, &integral, i, INFINITY, f.placement, config.gravity)
        return quaternion, velocity, innovations, auxiliary[:trace.auxiliary_count], config.gravity
