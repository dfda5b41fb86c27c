# Faults that show in the samples themselves: a dropout, a sensor at the end of its range, and one that is frozen.
#
# Each leaves some motion unmeasured. Its likely size is kept here, until the filter reaches that time.

cdef enum:
    LIVELY = 20  # An axis that has changed this often in a row has digits fine enough never to stand still.

cdef struct Channel:  # the gyro, or the accelerometer
    Vec last
    int changes  # how many samples in a row had changed before the last repeat, up to 3
    double frozen  # for how long it has been
    Vec changing  # for each axis, how many samples in a row had changed before its last repeat, up to LIVELY
    Vec repeating  # and for how long it has repeated itself since
    double lost  # the σ of what the present fault has cost: rad, or m/s
    double pending  # the variance that the filter has not yet taken

cdef struct Faults:
    Channel gyro, accel
    double interval  # before the last sample
    double start, end  # of what is pending
    double flagged, flagged_at  # how many samples the driver has lately flagged as clipped, and the last of them
    Sample usual  # the recent mean rate and force, in the body frame
    double activity  # rad²/s²: the mean square of the departure from it, with force counted as a tilt each second


cdef inline double either(bint first, double a, double b) noexcept nogil:
    """Without a branch, which would be guessed wrong half the time on samples with coarse digits."""
    cdef int64_t bits = bits_of(b) ^ (bits_of(a) ^ bits_of(b)) & -<int64_t>first
    memcpy(&a, &bits, sizeof(bits))
    return a


cdef inline double follow_axis(double* changing, double* repeating, double value, bint same, double h) noexcept nogil:
    """Returns for how long an axis that used to change at every sample has repeated itself."""
    changing[0] = either(same, changing[0], either(bits_of(repeating[0]) == 0, min(changing[0] + 1, <double>LIVELY), 1))
    repeating[0] = either(same, repeating[0] + h, 0)
    return either((changing[0] >= LIVELY) & (fabs(value) > 0), repeating[0], 0)


cdef inline bint inspect_channel(
    Channel* channel, Vec value, double h, double missing, double limit, double activity, const FaultDesign* design
) noexcept nogil:
    """Take a sample at the end of an interval h, of which `missing` was a dropout. Returns whether it is faulty."""
    cdef Vec last = channel.last
    cdef bint x = not fabs(value.x - last.x) > 0, y = not fabs(value.y - last.y) > 0, z = not fabs(value.z - last.z) > 0
    cdef bint frozen = x & y & z
    cdef double held = max(either(x, fabs(value.x), 0), either(y, fabs(value.y), 0), either(z, fabs(value.z), 0))
    cdef bint lively = channel.changes == 3  # exact, constant data is no fault
    channel.frozen = either(frozen & lively, channel.frozen + h, 0)
    cdef double lost = h * (design.clipped * held if held > limit and lively else activity * min(2 * channel.frozen, 1))
    cdef double alone = max(
        follow_axis(&channel.changing.x, &channel.repeating.x, value.x, x, h),
        follow_axis(&channel.changing.y, &channel.repeating.y, value.y, y, h),
        follow_axis(&channel.changing.z, &channel.repeating.z, value.z, z, h))
    if alone > design.frozen and not frozen and held <= limit:  # The other axes say little of how this one moves.
        lost = max(lost, max(activity, limit * design.hidden) * h)
    if missing > 0:
        lost += missing * max(activity * min(missing, 1), norm(sub(value, last)) / sqrt(12))  # a step at any time
    channel.changes = 3 * lively + ((not frozen) & (not lively)) * (channel.changes + 1)
    channel.last = value
    channel.pending += lost * (2 * channel.lost + lost)
    channel.lost = either(lost > 0, channel.lost + lost, 0)
    return lost > 0


cdef inline bint all_differ(Vec a, Vec b) noexcept nogil:
    return a.x != b.x and a.y != b.y and a.z != b.z


cdef inline void pass_channel(Channel* channel, Vec last, Py_ssize_t count) noexcept nogil:
    cdef Vec before = each(channel.changing, Vec(
        channel.repeating.x == 0, channel.repeating.y == 0, channel.repeating.z == 0))
    channel[0] = Channel(
        last, min(channel.changes + count, 3), 0, smaller(add(before, all_axes(count)), all_axes(LIVELY)), zero(), 0,
        channel.pending)


cdef inline void pass_over(Faults* faults, Sample last, double h, Py_ssize_t count) noexcept nogil:
    """Take samples that cannot be faulty, by the last of them and its interval."""
    pass_channel(&faults.gyro, last.gyro, count)
    pass_channel(&faults.accel, last.accel, count)
    faults.interval = h


cdef inline double missing_from(double h, double last_h, const FaultDesign* design) noexcept nogil:
    """How much of an interval is a dropout."""
    return h - last_h if h > max(design.dropout, 2.5 * last_h) else 0


cdef inline double inspect_both(
    Faults* faults, const Config* config, double before, double t, Sample sample, double activity
) noexcept nogil:
    """Returns how much of the interval is a dropout."""
    cdef const FaultDesign* design = &config.design.fault
    cdef double h = t - before, missing = missing_from(h, faults.interval, design)
    cdef bint idle = faults.gyro.pending + faults.accel.pending == 0
    cdef bint gyro = inspect_channel(&faults.gyro, sample.gyro, h, missing, design.gyro_range, activity, design)
    cdef bint accel = inspect_channel(
        &faults.accel, sample.accel, h, missing, design.accel_range, activity * config.gravity, design)
    faults.start, faults.end = either((gyro | accel) & idle, before, faults.start), either(gyro | accel, t, faults.end)
    faults.interval = h
    return missing


cdef inline Sample inspect(Faults* faults, const Config* config, double before, double t, Sample sample) noexcept nogil:
    """Returns the mean over the interval. Within a dropout it is that of the samples on both sides."""
    cdef Sample last = Sample(faults.gyro.last, faults.accel.last)
    cdef bint changed = all_differ(sample.gyro, last.gyro) and all_differ(sample.accel, last.accel)
    if changed and t - before <= config.design.fault.dropout:
        pass_over(faults, sample, t - before, 1)
        return sample
    cdef double back = inspect_both(faults, config, before, t, sample, sqrt(faults.activity)) / (2 * (t - before))
    return Sample(toward(sample.gyro, back, last.gyro), toward(sample.accel, back, last.accel))


cdef inline void inspect_each(
    Faults* faults, const Config* config, const double* t, const double* gyro, const double* accel, Py_ssize_t count
) noexcept nogil:
    cdef Faults own = faults[0]  # which can stay in registers
    cdef double activity = sqrt(own.activity)
    cdef Py_ssize_t i
    for i in range(count):
        inspect_both(&own, config, t[i - 1], t[i], sample_at(gyro, accel, i), activity)
    faults[0] = own


cdef inline bint may_be_faulty(
    const FaultDesign* design, const double* t, const double* gyro, const double* accel, Py_ssize_t count
) noexcept nogil:
    """One look at a block of samples that are not the first of their arrays. Most need no more."""
    cdef Py_ssize_t i, signs = 0
    cdef double dropout = design.dropout
    for i in range(3 * count):
        signs += (gyro[i] == gyro[i - 3]) | (accel[i] == accel[i - 3])
    for i in range(count):
        signs += t[i] - t[i - 1] > dropout
    return signs > 0


cdef rare flag_clipping(Faults* faults, const Design* design, double t) noexcept nogil:
    """The driver says that the accelerometer clipped in the sample that ends at t.

    Such losses add up while they last.
    """
    faults.flagged = faults.flagged * exp(-max(t - faults.flagged_at, 0) / design.step.longest) + 1 if (
        faults.flagged > 0) else 1
    if faults.gyro.pending + faults.accel.pending == 0:
        faults.start = faults.end = t - design.step.window
    faults.accel.pending += square(design.fault.flagged) * (2 * faults.flagged - 1)
    faults.flagged_at, faults.end = t, max(faults.end, t)


cdef inline bint is_stuck(const Channel* channel, const StepDesign* design) noexcept nogil:
    """For longer than coarse digits explain, and not at the 0 to which some sensors round a rest."""
    return channel.frozen > design.longest and norm2(channel.last) > 0


cdef inline void charge_faults(
    double* variances, Faults* faults, const Config* config, const Transition* f, double t
) noexcept nogil:
    """Add to the variances of a step that ends at t its share of what is pending."""
    cdef double fresh = share(f.span, 2 * config.design.heading.fast), taken, turn, speed
    cdef Sample change = Sample(sub(f.mean.gyro, faults.usual.gyro), sub(f.mean.accel, faults.usual.accel))
    cdef double activity = norm2(change.gyro) + norm2(change.accel) / max(square(config.gravity), 1)
    faults.usual = Sample(along(faults.usual.gyro, fresh, change.gyro), along(faults.usual.accel, fresh, change.accel))
    if is_stuck(&faults.gyro, &config.design.step) or is_stuck(&faults.accel, &config.design.step):
        activity = max(activity, faults.activity)  # it only seems calm
    faults.activity += fresh * (activity - faults.activity)
    if faults.gyro.pending + faults.accel.pending == 0 or t <= faults.start:
        return
    taken = min((t - faults.start) / (faults.end - faults.start), 1)
    turn, speed = taken * faults.gyro.pending, taken * faults.accel.pending
    faults.gyro.pending, faults.accel.pending = faults.gyro.pending - turn, faults.accel.pending - speed
    faults.start = t
    speed += turn * norm2(f.force) / 3
    add_part(variances, ATTITUDE, 1, turn, Vec(1, 1, 1))
    add_part(variances, VELOCITY, 1, speed, Vec(1, 1, 1))
