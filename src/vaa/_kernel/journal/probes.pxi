# The aids' models and the transition at any given state, for the tests against finite differences.

cdef class Probe:
    """A layout with the core states and these further blocks. Structs come and go as dicts."""

    cdef Layout layout

    def __cinit__(self, blocks):
        cdef int block
        for block in range(BLOCK_COUNT):
            if block < CORE_BLOCKS or states.STATES[block].name in blocks:
                if self.layout.used + BLOCK_TABLE[block].size > STATES:
                    raise ValueError(f"these blocks have more than {STATES} states")
                append_block(&self.layout, block)

    @property
    def offsets(self):
        return offsets_of(&self.layout)

    @staticmethod
    def blanks():
        """The structs that the methods take, filled with zeros."""
        cdef Observation observation
        cdef Motion motion
        cdef Geometry geometry
        cdef Interval interval
        memset(&observation, 0, sizeof(Observation))
        memset(&motion, 0, sizeof(Motion))
        memset(&geometry, 0, sizeof(Geometry))
        memset(&interval, 0, sizeof(Interval))
        return {"observation": observation, "motion": motion, "geometry": geometry, "interval": interval}

    cdef int read(self, StateVector* out, const double[::1] values) except -1:
        if values.shape[0] != self.layout.used:
            raise ValueError(f"the layout has {self.layout.used} states, not {values.shape[0]}")
        clear(out.e, STATES)
        memcpy(out.e, &values[0], self.layout.used * sizeof(double))
        return 0

    def observe(self, Observation observation, Quat attitude, values, first, Motion motion, Geometry geometry):
        """Return an aid's three residuals at time 0, and the dense Jacobian of its prediction."""
        cdef StateVector value, first_value
        cdef Jacobian h
        cdef int k
        if not 0 <= observation.aid < AIDS or AID_TABLE[observation.aid].observe == NULL:
            raise ValueError(f"aid {observation.aid} has no model")
        if AID_TABLE[observation.aid].blocks & ~sum([2 ** block for block, at in enumerate(self.offsets) if at >= 0]):
            raise ValueError(f"the layout lacks states of aid {observation.aid}")
        self.read(&value, values)
        self.read(&first_value, first)
        cdef Point point = Point(0, matrix(attitude), &value.e[0], &first_value.e[0], &self.layout, &motion, &geometry)
        cdef Vec residual = observe(&observation, &point, &h)
        jacobian = np.zeros((3, self.layout.used))
        for k in range(h.count):
            jacobian[:, h.state[k]] += as_array(h.column[k])
        return as_array(residual), jacobian

    def step(self, Quat attitude, values, Interval interval, double gravity):
        """Return the attitude and the values after an interval, then Φ by `transit` and Φᵀ by `transit_back`."""
        cdef StateVector value
        cdef Transition transition
        cdef Covariance forward, back
        cdef int i, used = self.layout.used
        self.read(&value, values)
        cdef Navigation x = navigation_of(attitude, value.e, &self.layout)
        integrate(&x, &transition, value.e, value.e, NULL, &self.layout, &interval, gravity)
        finish_step(value.e, &self.layout, x, interval.span)
        memset(&forward, 0, sizeof(Covariance))
        for i in range(used):
            forward.row[i].e[i] = 1
        back = forward
        transit_columns(&transition, &self.layout, &forward, EVERY, False)
        transit_columns(&transition, &self.layout, &back, EVERY, True)
        return (
            x.pose.q, copied(value.e, 1, used, 0)[0], copied(forward.row, used, used, sizeof(StateVector)),
            copied(back.row, used, used, sizeof(StateVector)))
