# `Core`, the base of the Python observers: the methods that are called for each sample, and the state as plain data.

BUSY_MESSAGE = "another thread is using this observer: give each thread its own, or put a lock around the calls"


cdef inline int require_free(Result result) except -1:
    if result == BUSY:
        raise RuntimeError(BUSY_MESSAGE)
    return 0


cdef inline int acquire(Engine* e) except -1:
    return require_free(OK if vaa_try_lock(&e.lock) else BUSY)


cdef (double, double) read_position_std(object std) except *:
    """The horizontal and the vertical one, each 0 if it is not given."""
    if isinstance(std, (tuple, list)) or cnp.PyArray_Check(std) and std.ndim:
        level, vertical = arrays.shaped("std", std, 2)
        return level, vertical
    return 0 if std is None else read_number(std, "std"), 0


cdef Handle* handle_of(object observer) except NULL:
    if not isinstance(observer, Core):
        raise TypeError(f"one of vaa's observers is needed, not {type(observer).__name__}")
    return <Handle*>(<Core>observer).engine


cdef class Core:
    cdef void* memory
    cdef Engine* engine
    cdef cnp.ndarray columns  # of the history
    cdef object __weakref__

    def __cinit__(self):
        self.columns = reserve(COLUMNS, COLUMN * sizeof(double), in_order=False)
        self.memory = calloc(1, sizeof(Engine) + CACHE_LINE)
        if self.memory == NULL:
            raise MemoryError()
        self.engine = <Engine*>aligned(self.memory)
        self.engine.history.columns = data_of(self.columns)
        reset_engine(self.engine)

    def __dealloc__(self):
        free(self.memory)

    def _configure(self, dict arguments, Start start):
        """The fixed-gain observers have no settings and no design, and the adaptive one has no gains."""
        cdef Config config
        memset(&config, 0, sizeof(Config))
        config.adaptive, config.two_pair = arguments["method"] == "adaptive", arguments["method"] == "two-pair"
        config.enu = arguments["enu"]
        config.gravity, config.declination = arguments["gravity"], arguments["declination"]
        if config.adaptive:
            config.lever_arm, config.lever_arm_given = arguments["lever_arm"], arguments["lever_arm_given"]
            config.heading_axis, config.heading_axis_given = arguments["heading_axis"], arguments["heading_axis_given"]
            config.vehicle = arguments["vehicle"]
            config.settings, config.design = arguments["settings"], arguments["design"]
        else:
            config.gains = arguments["gains"]
        acquire(self.engine)
        self.engine.state.config, self.engine.state.start = config, start
        reset_engine(self.engine)
        vaa_unlock(&self.engine.lock)

    def reset(self):
        """Forget all input, and keep the arguments. The clock may then start again."""
        acquire(self.engine)
        reset_engine(self.engine)
        vaa_unlock(&self.engine.lock)

    def restart(self):
        """Start again as after a reboot, on a new clock and from an unknown attitude and position.

        The adaptive observer keeps all that it knows of the sensors, unless it has a `problem`.
        """
        require_free(restart(<Handle*>self.engine))

    def update_imu(self, t, gyro, accel):
        """Take the mean rate (rad/s) and specific force (m/s²) over the interval that ends at `t`.

        The first sample, and the first after a gap of more than 1 s, only starts the clock.
        """
        cdef double[3] rate, force
        cdef double when = read_number(t, "t")
        read_vector(gyro, rate, "gyro")
        read_vector(accel, force, "accel")
        cdef Result result = update_imu(<Handle*>self.engine, when, rate, force)
        if result != OK:
            require_free(result)
            arrays.number("t", when, -MAX_TIME, MAX_TIME)
            arrays.vector("gyro", rate, MAX_RATE)
            arrays.vector("accel", force, MAX_ACCEL)
            raise InputError(
                f"t must rise: {when:.15g} follows {newest(&self.engine.history).t:.15g}; "
                "if the clock has started again, call restart() or reset()"
            )

    def update_velocity(self, t_true, velocity, std=None):
        """Take a fix (m/s) that was true at `t_true`, up to 1.5 s before or after the newest IMU sample.

        A NaN down velocity is "not measured". `std` is the accuracy that the receiver reports (1σ, m/s).
        Returns False, and changes nothing, if that time is out of reach or not after the last fix's.
        """
        cdef double[3] v
        cdef double when = read_number(t_true, "t_true"), accuracy = 0 if std is None else read_number(std, "std")
        read_vector(velocity, v, "velocity")
        cdef Result result = update_velocity(<Handle*>self.engine, when, v, accuracy)
        if result < 0:
            require_free(result)
            arrays.number("t_true", when, -MAX_TIME, MAX_TIME)
            arrays.vector("velocity", [v[0], v[1], 0 if isnan(v[2]) else v[2]], MAX_SPEED)
            arrays.number("std", accuracy, 0, MAX_SPEED)
        return result == OK

    def update_magnetometer(self, t, field):
        """Take a calibrated sample of the field, in the body frame and in any unit. It changes heading only.

        Returns False, and changes nothing, if it is all zeros, or its time is out of reach or not after the last one's.
        """
        cdef double[3] m
        cdef double when = read_number(t, "t")
        read_vector(field, m, "field")
        cdef Result result = update_magnetometer(<Handle*>self.engine, when, m)
        if result < 0:
            require_free(result)
            arrays.number("t", when, -MAX_TIME, MAX_TIME)
            arrays.vector("field", m, MAX_FIELD)
        return result == OK

    def _update_position(self, t_true, position, std):
        cdef double[3] p
        cdef double when = read_number(t_true, "t_true"), level, vertical
        read_vector(position, p, "position")
        level, vertical = read_position_std(std)
        cdef Result result = update_position(<Handle*>self.engine, when, p, level, vertical)
        if result < 0:
            require_free(result)
            arrays.number("t_true", when, -MAX_TIME, MAX_TIME)
            arrays.vector("position", [p[0], p[1], 0 if isnan(p[2]) else p[2]], MAX_DISTANCE)
            arrays.number("std", level if level < 0 or level > MAX_DISTANCE else vertical, 0, MAX_DISTANCE)
        return result == OK

    def _update_geodetic(self, t_true, latitude_deg, longitude_deg, height, std):
        cdef double when = read_number(t_true, "t_true"), above = read_number(height, "height"), level, vertical
        cdef double north = read_number(latitude_deg, "latitude_deg")
        cdef double east = read_number(longitude_deg, "longitude_deg")
        level, vertical = read_position_std(std)
        cdef Result result = update_geodetic(<Handle*>self.engine, when, north, east, above, level, vertical)
        if result < 0:
            require_free(result)
            arrays.number("t_true", when, -MAX_TIME, MAX_TIME)
            arrays.number("latitude_deg", north, -90, 90)
            arrays.number("longitude_deg", east, -360, 360)
            arrays.number("height", 0 if isnan(above) else above, -MAX_HEIGHT, MAX_HEIGHT)
            arrays.number("std", level if level < 0 or level > MAX_DISTANCE else vertical, 0, MAX_DISTANCE)
        return result == OK

    def _update_heading(self, t_true, heading, std):
        cdef double when = read_number(t_true, "t_true"), angle = read_number(heading, "heading")
        cdef double accuracy = 0 if std is None else read_number(std, "std")
        cdef Result result = update_heading(<Handle*>self.engine, when, angle, accuracy)
        if result < 0:
            require_free(result)
            arrays.number("t_true", when, -MAX_TIME, MAX_TIME)
            arrays.number("heading (rad)", angle, -MAX_HEADING, MAX_HEADING)
            arrays.number("std", accuracy, 0, MAX_HEADING)
        return result == OK

    def _update_number(self, str name, t, value, std):
        cdef int aid = aids.INDEX[name]
        cdef double when = read_number(t, "t"), number = read_number(value, name), most = AID_TABLE[aid].limit
        cdef double accuracy = 0 if std is None else read_number(std, "std")
        cdef Result result = update_number(self.engine, aid, when, number, accuracy)
        if result < 0:
            require_free(result)
            arrays.number("t", when, -MAX_TIME, MAX_TIME)
            arrays.number(name, number, -most, most)
            arrays.number("std", accuracy, 0, most)
        return result == OK

    def _update_body_velocity(self, t, velocity, std):
        cdef double[3] v
        cdef double when = read_number(t, "t"), accuracy = 0 if std is None else read_number(std, "std")
        read_vector(velocity, v, "velocity")
        cdef Result result = update_body_velocity(<Handle*>self.engine, when, v, accuracy)
        if result < 0:
            require_free(result)
            arrays.number("t", when, -MAX_TIME, MAX_TIME)
            arrays.vector("velocity", [0 if isnan(v[i]) else v[i] for i in range(3)], MAX_SPEED)
            arrays.number("std", accuracy, 0, MAX_SPEED)
        return result == OK

    @property
    def t(self):
        """The stamp of the newest IMU sample, to which the estimate belongs; None before the first."""
        acquire(self.engine)
        cdef double t = newest(&self.engine.history).t if self.engine.state.started else NAN
        vaa_unlock(&self.engine.lock)
        return None if isnan(t) else t

    @property
    def frame(self):
        """The frames of the live inputs and of all outputs: "ned" (FRD body, NED world) or "enu" (FLU, ENU)."""
        return "enu" if self.engine.state.config.enu else "ned"

    @property
    def quaternion(self):
        """(4,) w, x, y, z; body to world."""
        cdef cnp.ndarray q = new_vector(4)
        require_free(read_estimate(<Handle*>self.engine, data_of(q), NULL))
        return q

    @property
    def velocity(self):
        """(3,) m/s in the world frame."""
        cdef cnp.ndarray v = new_vector(3)
        require_free(read_estimate(<Handle*>self.engine, NULL, data_of(v)))
        return v

    def _z(self):
        cdef Engine* e = self.engine
        acquire(e)
        cdef Vec z = z_at(&e.state.fixed, e.state.config.gravity, newest(&e.history).t)
        vaa_unlock(&e.lock)
        return as_array(swap_world(e, z))

    def _status(self):
        """The status and σ."""
        cdef cnp.ndarray std = new_vector(3)
        cdef int status = 0
        require_free(read_status(<Handle*>self.engine, &status, data_of(std)))
        return status, std

    def _pair(self, str name):
        """Two vectors that the C interface gives together."""
        cdef cnp.ndarray first = new_vector(3), second = new_vector(3)
        read = read_biases if name == "biases" else read_motion if name == "motion" else read_motion_std
        require_free(read(<Handle*>self.engine, data_of(first), data_of(second)))
        return first, second

    def _optional(self, str name):
        """A vector that may not be known."""
        cdef cnp.ndarray v = new_vector(3)
        read = read_position if name == "position" else read_geodetic if name == "geodetic" else read_wind
        cdef Result result = read(<Handle*>self.engine, data_of(v))
        require_free(result)
        return v if result == OK else None

    def _covariance(self):
        cdef cnp.ndarray covariance = np.empty((9, 9))
        require_free(read_covariance(<Handle*>self.engine, data_of(covariance)))
        return covariance

    def _aid(self, bytes name):
        """The fields of an AidReport, or None."""
        cdef AidReport report
        cdef Result result = read_aid(<Handle*>self.engine, name, &report)
        require_free(result)
        if result != OK:
            return None
        return report.t, report.outcome, as_array(load(report.innovation)), report.normalised

    def _problem(self):
        cdef char[512] text
        cdef Result result = read_problem(<Handle*>self.engine, text, sizeof(text))
        require_free(result)
        return text.decode() if result == OK else None

    def _findings(self):
        cdef Findings findings
        acquire(self.engine)
        findings_of(&findings, &self.engine.state.filter)
        vaa_unlock(&self.engine.lock)
        return findings

    def _jumps(self, Quantity quantity):
        """Their count, and the last."""
        cdef cnp.ndarray last = new_vector(3)
        cdef long long count = 0
        require_free(read_jumps(<Handle*>self.engine, quantity, &count, data_of(last)))
        return count, last

    def _export(self):
        """All the state, by the names of the structs' fields, and the history's rows."""
        cdef Engine* e = self.engine
        cdef Row* rows
        cdef int64_t n
        acquire(e)
        try:
            table = np.empty((e.history.end - e.history.first, sizeof(Row) // sizeof(double)))
            rows = <Row*>data_of(table)
            for n in range(e.history.first, e.history.end):
                rows[n - e.history.first] = row(&e.history, n)
            waiting = [e.waiting[n] for n in range(e.waiting_count)]
            return {"state": e.state, "waiting": waiting, "ring": e.history.size, "end": e.history.end}, table
        finally:
            vaa_unlock(&e.lock)

    def _import(self, dict fields, const double[:, ::1] table):
        """Take what `_export` gave. Only for a new observer, which an error may leave half filled."""
        cdef Engine* e = self.engine
        cdef int64_t n, size = fields["ring"], end = fields["end"], count = table.shape[0]
        cdef list waiting = fields["waiting"]
        if not (
            FIRST_ROWS <= size <= MOST_ROWS and size & (size - 1) == 0 and 0 < count <= min(size, end)
            and table.shape[1] * sizeof(double) == sizeof(Row) and len(waiting) <= WAITING
        ):
            raise ValueError("its sizes do not fit together")
        e.state = fields["state"]
        for n in range(len(waiting)):
            e.waiting[n] = waiting[n]
        e.waiting_count, e.history = len(waiting), History(e.history.columns, size, end - count, end)
        for n in range(count):
            store_row(place_of(&e.history, end - count + n), (<const Row*>&table[n, 0])[0])


cdef extern from "Python.h":
    ctypedef struct PyMethodDescrObject:
        void* d_method
    object PyDescr_NewMethod(type kind, void* method)


def with_direct_step(type kind):
    """Give a subclass of Core its own `update_imu`. CPython calls a C method directly only on its exact type."""
    cdef object inherited = Core.update_imu
    kind.update_imu = PyDescr_NewMethod(kind, (<PyMethodDescrObject*>inherited).d_method)
    return kind
