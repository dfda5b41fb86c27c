# Φ applied to error vectors that lie side by side, as the columns of a matrix do, a whole machine vector at a time.

cdef struct Errors:  # that many columns, or a single error vector, which then fills every lane
    double* e
    bint single

cdef struct Three:  # three rows of them
    Wide x, y, z


cdef inline Wide row_of(Errors errors, int state) noexcept nogil:
    cdef const double* e = errors.e
    return four(e[state], e[state], e[state], e[state]) if errors.single else wide(e + state * STATES)[0]


cdef inline void set_row(Errors errors, int state, Wide value) noexcept nogil:
    if errors.single:
        errors.e[state] = first_lane(value)
    else:
        wide(errors.e + state * STATES)[0] = value


cdef inline void add_to_row(Errors errors, int state, Wide value) noexcept nogil:
    set_row(errors, state, row_of(errors, state) + value)


cdef inline Three no_rows() noexcept nogil:
    return Three(four(0, 0, 0, 0), four(0, 0, 0, 0), four(0, 0, 0, 0))


cdef inline Three rows_from(Errors errors, int first) noexcept nogil:
    return Three(row_of(errors, first), row_of(errors, first + 1), row_of(errors, first + 2))


cdef inline void set_rows(Errors errors, int first, Three rows) noexcept nogil:
    set_row(errors, first, rows.x)
    set_row(errors, first + 1, rows.y)
    set_row(errors, first + 2, rows.z)


cdef inline Three rows_along(Three a, Vec s, Three b) noexcept nogil:
    """a + s b, with a factor for each row."""
    return Three(a.x + s.x * b.x, a.y + s.y * b.y, a.z + s.z * b.z)


cdef inline void add_to_rows(Errors errors, int first, Vec s, Three rows) noexcept nogil:
    set_rows(errors, first, rows_along(rows_from(errors, first), s, rows))


cdef inline Three rows_times(Mat m, Three a) noexcept nogil:
    return Three(
        m.x.x * a.x + m.y.x * a.y + m.z.x * a.z, m.x.y * a.x + m.y.y * a.y + m.z.y * a.z,
        m.x.z * a.x + m.y.z * a.y + m.z.z * a.z)


cdef inline void decay_errors(const Layout* layout, double span, Errors errors) noexcept nogil:
    cdef int k
    for k in range(layout.decaying_count):
        set_row(errors, layout.decaying[k], decay(layout, k, span) * row_of(errors, layout.decaying[k]))


cdef inline void transit_errors(const Transition* f, const Layout* layout, Errors e) noexcept nogil:
    """e ← Φ e. Position and height move by the mean of the velocities before and after."""
    cdef Three attitude = rows_from(e, ATTITUDE), velocity = rows_from(e, VELOCITY), force = rows_from(e, ACCEL_BIAS)
    cdef Three turn = rows_times(
        f.attitude_by_rate, rows_along(rows_from(e, GYRO_BIAS), f.mean.gyro, rows_from(e, GYRO_SCALE)))
    if layout.accel_scale:
        force = rows_along(force, f.mean.accel, rows_from(e, layout.accel_scale))
    cdef Three change = rows_along(
        rows_times(f.velocity_by_attitude, rows_along(attitude, all_axes(-0.5), turn)), all_axes(-1),
        rows_times(f.velocity_by_force, force))
    cdef Three mean = rows_along(velocity, all_axes(0.5), change), position
    if layout.position:
        position = rows_along(rows_from(e, layout.position), all_axes(f.span), mean)
        if f.position_by_arm != NULL:
            position = rows_along(position, all_axes(1), rows_times(f.position_by_arm[0], rows_from(e, LEVER_ARM)))
        set_rows(e, layout.position, position)
    if layout.height:
        add_to_row(e, layout.height, -f.span * mean.z)
    set_rows(e, ATTITUDE, rows_along(attitude, all_axes(-1), turn))
    set_rows(e, VELOCITY, rows_along(velocity, all_axes(1), change))
    add_to_row(e, DELAY, f.span * row_of(e, CLOCK_DRIFT))
    decay_errors(layout, f.span, e)


cdef inline void transit_errors_back(const Transition* f, const Layout* layout, Errors e) noexcept nogil:
    """e ← Φᵀ e, which only the smoother needs."""
    cdef Three attitude = rows_from(e, ATTITUDE), mean = no_rows()
    if layout.position:
        mean = rows_along(mean, all_axes(f.span), rows_from(e, layout.position))
    if layout.height:
        mean.z -= f.span * row_of(e, layout.height)
    cdef Three change = rows_along(rows_from(e, VELOCITY), all_axes(0.5), mean)
    cdef Three middle = rows_times(transposed(f.velocity_by_attitude), change)
    cdef Three force = rows_times(transposed(f.velocity_by_force), change)
    cdef Three turn = rows_times(transposed(f.attitude_by_rate), rows_along(attitude, all_axes(0.5), middle))
    set_rows(e, ATTITUDE, rows_along(attitude, all_axes(1), middle))
    add_to_rows(e, VELOCITY, all_axes(1), mean)
    add_to_rows(e, GYRO_BIAS, all_axes(-1), turn)
    add_to_rows(e, GYRO_SCALE, scale(-1, f.mean.gyro), turn)
    add_to_rows(e, ACCEL_BIAS, all_axes(-1), force)
    if layout.accel_scale:
        add_to_rows(e, layout.accel_scale, scale(-1, f.mean.accel), force)
    add_to_row(e, CLOCK_DRIFT, f.span * row_of(e, DELAY))
    decay_errors(layout, f.span, e)


cdef inline void transit(const Transition* f, const Layout* layout, double* error) noexcept nogil:
    transit_errors(f, layout, Errors(error, True))


cdef inline void transit_back(const Transition* f, const Layout* layout, double* error) noexcept nogil:
    transit_errors_back(f, layout, Errors(error, True))


cdef inline void transit_columns(
    const Transition* f, const Layout* layout, Covariance* c, StateSet fours, bint back
) noexcept nogil:
    """Apply Φ, or Φᵀ, to the columns from 4 i to 4 i + 3 for each bit i of `fours`."""
    cdef int j
    for j in range(layout.size // WIDTH):
        if fours >> (j * WIDTH // 4) & 1 and back:
            transit_errors_back(f, layout, Errors(&c.row[0].e[j * WIDTH], False))
        elif fours >> (j * WIDTH // 4) & 1:
            transit_errors(f, layout, Errors(&c.row[0].e[j * WIDTH], False))
