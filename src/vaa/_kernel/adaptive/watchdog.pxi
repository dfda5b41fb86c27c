# The paper's pair of vectors, beside the adaptive filter: the low-passed specific force, as the fixes show it (y) and
# as the IMU does in the estimate's frame (ŷ). It needs no good estimate, so it can seed tilt and can tell a wrong one.

cdef struct Watchdog:
    bint started
    double since, closed_at
    Vec y, y_hat
    Vec gathered  # the IMU's part of ŷ since it was last closed
    Vec velocity  # the fix that last closed it
    double std  # of that fix
    Vec agreement  # the mean of y·conj(ŷ), horizontally: its angle is the error of heading
    double power, power_hat  # the means of their horizontal squares
    double lost_for, lost_by  # for how long the two have disagreed, and by what angle

    # Without velocities, it is closed on the mean velocity between two positions.
    bint anchored
    double anchored_at, anchor_stamp
    Vec anchor
    Vec swept  # the integral of `gathered` since then


cdef inline void gather(Watchdog* dog, Vec force, double span) noexcept nogil:
    dog.swept = along(dog.swept, span, along(dog.gathered, 0.5, force))
    dog.gathered = add(dog.gathered, force)


cdef inline bint close_pair(Watchdog* dog, const Config* config, double t, Vec velocity, double std) noexcept nogil:
    """Bring y and ŷ up to a fix with that σ. False if it has to be left out."""
    cdef const WatchdogDesign* design = &config.design.watchdog
    if not dog.started:
        memset(dog, 0, sizeof(Watchdog))
        dog.started, dog.since, dog.closed_at, dog.velocity = True, t, t, velocity
        return True
    cdef double span = t - dog.closed_at, keep = 1 - share(span, design.memory)
    cdef Vec change = add_down(sub(velocity, dog.velocity), -config.gravity * span)
    # No attitude changes a length. If the two differ in that, the fixes have jumped or the accelerometer has clipped.
    cdef double excess = norm(change) - norm(dog.gathered)
    excess = sqrt(horizontal2(change)) - norm(dog.gathered) if isnan(excess) else fabs(excess)
    cdef bint sound = excess <= design.glitch + 2 * sqrt(config.design.gate.outlier) * std
    if not sound:
        change = dog.gathered = zero()
    dog.y, dog.y_hat = scale(keep, add(dog.y, change)), scale(keep, add(dog.y_hat, dog.gathered))
    if isnan(dog.y.z):
        dog.y.z = upward_part(dog.y, dog.y_hat)
    dog.gathered, dog.velocity, dog.closed_at, dog.std, dog.anchored = zero(), velocity, t, std, False

    cdef double fresh = share(span, 3 * design.memory)
    dog.agreement = toward(dog.agreement, fresh, turned(mirrored(dog.y_hat), Vec(dog.y.x, dog.y.y, 0)))
    dog.power += fresh * (horizontal2(dog.y) - dog.power)
    dog.power_hat += fresh * (horizontal2(dog.y_hat) - dog.power_hat)
    return sound


cdef inline bint close_on_position(
    Watchdog* dog, const Config* config, double t, double stamp, Vec position, double std
) noexcept nogil:
    """Close the pair, in the middle of the time since an earlier position. False if that is still too near.

    The velocity comes from the stamps, as the filter's time t moves with its estimate of the delay.
    """
    cdef double span = t - dog.anchored_at
    cdef bint due = dog.anchored and span > config.design.step.longest - ROUNDING
    cdef Vec rest
    if due:
        rest, dog.gathered = along(dog.gathered, -1 / span, dog.swept), scale(1 / span, dog.swept)
        close_pair(
            dog, config, t - span / 2, scale(1 / (stamp - dog.anchor_stamp), sub(position, dog.anchor)), std / span)
        dog.gathered = rest
    if not dog.anchored:
        dog.anchored, dog.anchored_at, dog.anchor_stamp, dog.anchor, dog.swept = True, t, stamp, position, zero()
    return due


cdef inline void turn_pair(Watchdog* dog, Quat turn) noexcept nogil:
    dog.y_hat, dog.gathered = rotate(turn, dog.y_hat), rotate(turn, dog.gathered)
    if dog.anchored:
        dog.swept = rotate(turn, dog.swept)


cdef inline void restart_watchdog(Watchdog* dog) noexcept nogil:
    dog.started = dog.anchored = False
    dog.lost_for = dog.lost_by = 0


cdef inline void forget_agreement(Watchdog* dog) noexcept nogil:
    dog.agreement, dog.power, dog.power_hat = zero(), 0, 0


cdef inline bint has_direction(const Watchdog* dog, const Config* config) noexcept nogil:
    """The pair has had time to fill, and is not that of a free fall."""
    cdef const WatchdogDesign* design = &config.design.watchdog
    return (
        dog.started and dog.closed_at - dog.since > design.memory - ROUNDING
        and min(norm2(dog.y), norm2(dog.y_hat)) > square(min(design.glitch, config.gravity * design.memory / 4))
    )


cdef inline double pair_variance(const Watchdog* dog) noexcept nogil:
    """Of the angle of y, from the noise of the fixes."""
    return 2 * square(dog.std) / norm2(dog.y)


cdef inline double disagreement(const Watchdog* dog, const Config* config, bint heading_known) noexcept nogil:
    """The angle by which the pair shows the estimate to be lost, or 0 if it does not."""
    cdef const Design* design = &config.design
    if not has_direction(dog, config):
        return 0
    cdef Vec y = dog.y, y_hat = dog.y_hat
    cdef double most2 = square(design.watchdog.lost) + design.gate.outlier * pair_variance(dog), angle
    if not heading_known:
        y, y_hat = Vec(sqrt(horizontal2(y)), 0, y.z), Vec(sqrt(horizontal2(y_hat)), 0, y_hat.z)
    if dot(y, y_hat) <= 0 or norm2(cross(y, y_hat)) > most2 * square(dot(y, y_hat)):  # a tangent exceeds its angle
        angle = angle_between(y, y_hat)
        if square(angle) > most2:
            return angle
    cdef double least = square(design.watchdog.least_speed) + square(dog.std)
    if heading_known and norm2(dog.agreement) > max(square(least), dog.power * dog.power_hat / 2):
        if dog.agreement.x * design.heading.widest + dog.std * sqrt(dog.power_hat) < fabs(dog.agreement.y):
            return fabs(atan2(dog.agreement.y, dog.agreement.x))
    return 0


cdef inline bint is_lost(Watchdog* dog, const WatchdogDesign* design, double angle, double span) noexcept nogil:
    """Time how long the pair has disagreed. One fix alone never decides."""
    dog.lost_for = dog.lost_for + min(span, design.memory / 2) if angle > 0 else 0
    dog.lost_by = angle if dog.lost_for > design.memory / 4 else 0
    return dog.lost_for >= design.memory
