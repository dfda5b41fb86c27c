# From the smoothed nodes to a row for each IMU sample.

cdef inline Vec velocity_of(const Node* node) noexcept nogil:
    return load(values_of(node) + VELOCITY)


cdef inline void integrate_positions(
    Batch* batch, Py_ssize_t first, Py_ssize_t last, const Node* node, const Node* after, int at
) noexcept nogil:
    """Those of the rows from a node to the next, from their velocities. What they fall short by is spread over them."""
    cdef Vec position = load(values_of(node) + at), velocity = velocity_of(node)
    cdef double t = node.t
    cdef Py_ssize_t i
    for i in range(first, last):
        position = along(position, (batch.t[i] - t) / 2, add(velocity, load(batch.velocity + 3 * i)))
        t, velocity = batch.t[i], load(batch.velocity + 3 * i)
        store(batch.position + 3 * i, position)
    position = sub(load(values_of(after) + at), along(position, (after.t - t) / 2, add(velocity, velocity_of(after))))
    for i in range(first, last):
        add_part(batch.position + 3 * i, 0, 1, (batch.t[i] - node.t) / (after.t - node.t), position)


cdef inline Py_ssize_t spread_over(
    Batch* batch, Py_ssize_t first, const Node* node, const Node* after, int position_at, Quat* turn
) noexcept nogil:
    """Place the rows of the IMU's integral from `node` to the next. Returns the first row after them.

    The placement moves linearly from that of one node to that of the next, so there is no step at a fix.
    """
    cdef double gravity = batch.engine.state.config.gravity, fraction, rate = 1 / (after.t - node.t)
    cdef Quat start = nearest_sign(mul(node.attitude, conjugate(node.integral.q)), turn[0])
    cdef Quat end = nearest_sign(mul(after.attitude, conjugate(after.integral.q)), start)
    cdef Placement place = Placement(node.t, Pose(start, sub(velocity_of(node), rotate(start, node.integral.v))))
    cdef Vec missing = sub(velocity_of(after), placed(place, gravity, after.t, after.integral).v)
    cdef Py_ssize_t i, last = first
    while last < batch.count and batch.t[last] <= after.t:
        last += 1
    cdef double* quaternion = batch.quaternion
    cdef double* velocity = batch.velocity
    cdef const double* t = batch.t
    for i in range(first, last):
        fraction = (t[i] - place.t) * rate
        store(velocity + 3 * i, along(
            placed(place, gravity, t[i], Pose(identity(), load(velocity + 3 * i))).v, fraction, missing))
    for i in range(first, last):
        fraction = (t[i] - place.t) * rate
        store_quat(quaternion + 4 * i, normalise(mul(Quat(
            start.w + fraction * (end.w - start.w), start.x + fraction * (end.x - start.x),
            start.y + fraction * (end.y - start.y), start.z + fraction * (end.z - start.z),
        ), load_quat(quaternion + 4 * i))))
    if batch.position != NULL:
        integrate_positions(batch, first, last, node, after, position_at)
    turn[0] = end
    return last
