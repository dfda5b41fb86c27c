# The predict flow X̂ ← exp(hG) X̂ exp(hU): all the work that is done for each IMU sample, in both observers.
#
# The right factors gather in the IMU's integral W (history.pxi). The left ones commute, and a correction changes only
# a constant Placement, so that X̂(t) = exp((t - t₀) G) · placement · W(t).

cdef struct Sample:
    Vec gyro, accel

cdef struct Twist:  # hU
    Vec phi, u

cdef struct Placement:
    double t
    Pose pose


cdef inline Sample sample_at(const double* gyro, const double* accel, Py_ssize_t i) noexcept nogil:
    return Sample(load(gyro + 3 * i), load(accel + 3 * i))


cdef inline Sample less(Sample sample, Sample bias) noexcept nogil:
    return Sample(sub(sample.gyro, bias.gyro), sub(sample.accel, bias.accel))


cdef inline Twist twist(Sample before, Sample now, double h, bint coning) noexcept nogil:
    """The paper holds rate and force constant over a step. With `coning` they change at the slope since the last."""
    cdef Twist result = Twist(scale(h, now.gyro), scale(h, now.accel))
    cdef double weight = h * h * (1. / 12)
    if coning:
        result.phi = along(result.phi, weight, cross(before.gyro, now.gyro))
        result.u = along(result.u, weight, add(cross(before.gyro, now.accel), cross(before.accel, now.gyro)))
    return result


cdef inline Row integrate_one(Row last, double t, Sample before, Sample now, bint coning) noexcept nogil:
    cdef Twist step = twist(before, now, t - last.t, coning)
    cdef Pose pose = compose(last.pose, exp_pose(step.phi, step.u))
    return Row(t, Pose(renormalise(pose.q), pose.v))


cdef inline Placement placement_of(Pose estimate, double t, Pose integral) noexcept nogil:
    """The placement that gives this estimate at time t."""
    cdef Quat q = renormalise(mul(estimate.q, conjugate(integral.q)))
    return Placement(t, Pose(q, sub(estimate.v, rotate(q, integral.v))))


cdef inline Pose placed(Placement placement, double gravity, double t, Pose integral) noexcept nogil:
    """X̂(t)"""
    return Pose(
        mul(placement.pose.q, integral.q),
        add(add_down(placement.pose.v, gravity * (t - placement.t)), apply(matrix(placement.pose.q), integral.v)),
    )
