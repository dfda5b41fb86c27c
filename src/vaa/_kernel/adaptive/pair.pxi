# The paper's pair of vectors, beside the adaptive filter: the low-passed specific force, as the fixes show it (y) and
# as the IMU does in the estimate's frame (ŷ). It needs no good estimate, so it can seed tilt and can tell a wrong one.

cdef struct Pair:
    bint started
    double since, closed_at
    Vec y, y_hat
    Vec gathered  # the IMU's part of ŷ since it was last closed
    Vec velocity  # the fix that last closed it
    Vec agreement  # the mean of y·conj(ŷ), horizontally: its angle is the error of heading
    double power, power_hat  # the means of their horizontal squares


cdef inline void close_pair(Pair* pair, const Config* config, double t, Vec velocity, double std) noexcept nogil:
    """Bring y and ŷ up to a fix with that σ."""
    if not pair.started:
        pair[0] = Pair(True, t, t, zero(), zero(), zero(), velocity, zero(), 0, 0)
        return
    cdef double span = t - pair.closed_at, keep = 1 - share(span, config.design.pair_memory)
    cdef Vec change = fall(sub(velocity, pair.velocity), -config.gravity * span)
    # No attitude changes a length. If the two differ in that, the fixes have jumped or the accelerometer has clipped.
    cdef double excess = norm(change) - norm(pair.gathered)
    excess = sqrt(horizontal2(change)) - norm(pair.gathered) if isnan(excess) else fabs(excess)
    if excess > max(config.design.glitch, config.design.glitch_ratio * std):
        change = pair.gathered = zero()
    pair.y, pair.y_hat = scale(keep, add(pair.y, change)), scale(keep, add(pair.y_hat, pair.gathered))
    pair.gathered = zero()
    if isnan(pair.y.z):
        pair.y.z = upward_part(pair.y, pair.y_hat)
    pair.velocity, pair.closed_at = velocity, t

    cdef double fresh = share(span, config.design.agreement_memory)
    pair.agreement = toward(pair.agreement, fresh, turned(mirrored(pair.y_hat), Vec(pair.y.x, pair.y.y, 0)))
    pair.power += fresh * (horizontal2(pair.y) - pair.power)
    pair.power_hat += fresh * (horizontal2(pair.y_hat) - pair.power_hat)


cdef inline void turn_pair(Pair* pair, Quat turn) noexcept nogil:
    pair.y_hat, pair.gathered = rotate(turn, pair.y_hat), rotate(turn, pair.gathered)


cdef inline void forget_agreement(Pair* pair) noexcept nogil:
    pair.agreement, pair.power, pair.power_hat = zero(), 0, 0


cdef inline bint has_direction(const Pair* pair, const Config* config) noexcept nogil:
    cdef double least2 = square(config.design.least_force * config.gravity * config.design.pair_memory)
    return (
        pair.closed_at - pair.since >= config.design.seed_time and norm2(pair.y) > least2 and norm2(pair.y_hat) > least2
    )


cdef inline double disagreement(const Pair* pair, const Config* config, bint heading_known) noexcept nogil:
    """The angle by which the pair shows the estimate to be lost, or 0 if it does not."""
    cdef const Design* design = &config.design
    cdef double angle, strength2 = norm2(pair.agreement)
    if not has_direction(pair, config):
        return 0
    if heading_known:
        angle = angle_between(pair.y, pair.y_hat)
    else:
        angle = fabs(angle_between(pair.y, up()) - angle_between(pair.y_hat, up()))
    if angle > design.lost_angle:
        return angle
    if heading_known and strength2 > max(square(square(design.lost_speed)), pair.power * pair.power_hat / 2):
        angle = fabs(atan2(pair.agreement.y, pair.agreement.x))
        if angle > design.lost_heading:
            return angle
    return 0
