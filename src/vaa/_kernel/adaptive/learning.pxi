# Learning the noise from how well the filter predicts: a recursive maximum likelihood of its innovations.
#
# Each source of noise has a level, the logarithm of the factor on the variance that is expected of it. Which source is
# to blame shows in how long the innovations stay correlated. The likelihood's gradient needs the derivatives of the
# covariance and of the estimate by each level, and those are taken in a small model of one horizontal axis: a chain of
# position, velocity, tilt times gravity, and gyro bias times gravity. It is driven by the real filter's normalised
# innovations, so the gradient vanishes when those are white with variance 1, however rough that model is.

cdef enum:  # the sources. Each of the first four drives one link of the chain
    BIAS_WALK
    GYRO_NOISE
    ACCEL_NOISE
    VELOCITY_NOISE
    POSITION_WANDER
    POSITION_NOISE
    SOURCES = 8  # in whole vectors
    LINKS = 4  # position, velocity, tilt and bias

cdef struct Levels:
    double of[SOURCES]

cdef struct Learning:
    Levels level, variance  # and the variance of each
    Levels factor  # exp(level)
    double position_fit  # the recent mean of the positions' squared normalised innovations,
    double fitting  # and the value of it from which their wander may fall
    Levels covariance[LINKS][LINKS]  # each source's part of it, which is also its derivative by that level
    Levels estimate[2][LINKS]  # the derivative by each level, for north and east

cdef Levels[SOURCES] ONLY = [{"of": row} for row in np.eye(SOURCES).tolist()]  # 1 for that source, and 0 for the others


cdef inline void add_levels(Levels* a, double factor, const Levels* b, int sources) noexcept nogil:
    cdef int i
    for i in range(sources // WIDTH):
        wide(a.of)[i] += factor * wide(b.of)[i]


cdef inline void copy_levels(Levels* a, const Levels* b, int sources) noexcept nogil:
    """In the vectors in which they were written. A wider load would have to wait for those stores."""
    cdef int i
    for i in range(sources // WIDTH):
        wide(a.of)[i] = wide(b.of)[i] + 0  # The sum keeps the compiler from joining them.


cdef inline double sum_of_levels(const Levels* levels, int sources) noexcept nogil:
    cdef Wide sums = wide(levels.of)[0]
    cdef int i
    for i in range(1, sources // WIDTH):
        sums += wide(levels.of)[i]
    return sum_of_lanes(sums)


cdef inline void exponentiate(Levels* factors, const Levels* levels, int sources) noexcept nogil:
    """exp(x) = exp(x / 64)⁶⁴, by its series. That is good to 1e-11 for any level, and takes whole vectors."""
    cdef Wide x, x2, total
    cdef int i, n
    for i in range(sources // WIDTH):
        x = wide(levels.of)[i] * (1. / 64)
        x2 = x * x  # The terms are grouped so that few wait for each other.
        total = (1 + x) + x2 * (1. / 2 + x * (1. / 6)) + (x2 * x2) * (
            (1. / 24 + x * (1. / 120)) + x2 * (1. / 720 + x * (1. / 5040))
            + (x2 * x2) * ((1. / 40320 + x * (1. / 362880)) + x2 * (1. / 3628800)))
        for n in range(6):
            total = total * total
        wide(factors.of)[i] = total


cdef inline double level_prior(const NoiseDesign* design, int source) noexcept nogil:
    """The variance of a level of which nothing has been learned."""
    return square((&design.spread.walk)[source]) if source <= POSITION_NOISE else 0


cdef inline void start_learning(Learning* learning, const NoiseDesign* design, double kept) noexcept nogil:
    """Keep a share of the levels, and forget the rest."""
    cdef int i
    memset(learning.covariance, 0, sizeof(learning.covariance))
    memset(learning.estimate, 0, sizeof(learning.estimate))
    for i in range(SOURCES):
        learning.level.of[i] *= kept
        learning.factor.of[i], learning.variance.of[i] = exp(learning.level.of[i]), level_prior(design, i)


cdef inline void propagate_learning(
    Learning* learning, const NoiseDesign* design, const Levels* added, double gravity, double span, bint positions
) noexcept nogil:
    """Move the chain by a step in which the sources added these variances. The levels slowly return to 0."""
    cdef int i, j, first = not positions, sources = SOURCES if positions else 4
    for i in range(first, LINKS - 1):
        for j in range(first, LINKS):
            add_levels(&learning.covariance[i][j], span, &learning.covariance[i + 1][j], sources)
        for j in range(first, LINKS):
            add_levels(&learning.covariance[j][i], span, &learning.covariance[j][i + 1], sources)
        for j in range(2):
            add_levels(&learning.estimate[j][i], span, &learning.estimate[j][i + 1], sources)
    add_levels(&learning.covariance[0][0], added.of[POSITION_WANDER], &ONLY[POSITION_WANDER], sources)
    add_levels(&learning.covariance[1][1], added.of[ACCEL_NOISE], &ONLY[ACCEL_NOISE], sources)
    add_levels(&learning.covariance[2][2], square(gravity) * added.of[GYRO_NOISE], &ONLY[GYRO_NOISE], sources)
    add_levels(&learning.covariance[3][3], square(gravity) * added.of[BIAS_WALK], &ONLY[BIAS_WALK], sources)
    cdef double fresh = share(span, design.memory)
    for i in range(sources):
        learning.level.of[i] *= 1 - fresh
        learning.variance.of[i] += 2 * fresh * (level_prior(design, i) - learning.variance.of[i])


cdef inline void learn(
    Learning* learning, const NoiseDesign* design, int aid, double variance, Vec normalised, bint positions
) noexcept nogil:
    """Take the normalised innovation of a velocity or a position, whose own noise was taken as `variance`."""
    cdef int i, j, first = not positions, sources = SOURCES if positions else 4, seen = aid == VELOCITY_AID
    cdef Levels[LINKS] cross_covariance, change  # P hᵀ, and the derivative of the gain times the innovation's variance
    cdef Levels[2] predicted
    cdef Levels total  # the innovation's variance
    cdef double[LINKS] gain
    for i in range(first, LINKS):
        copy_levels(&cross_covariance[i], &learning.covariance[i][seen], sources)
        gain[i] = sum_of_levels(&cross_covariance[i], sources)
    for j in range(2):
        copy_levels(&predicted[j], &learning.estimate[j][seen], sources)
    copy_levels(&total, &cross_covariance[seen], sources)
    add_levels(&total, variance, &ONLY[VELOCITY_NOISE if aid == VELOCITY_AID else POSITION_NOISE], sources)
    cdef double weight = 1 / (max(gain[seen], 0) + variance), root = sqrt(weight)

    for i in range(first, LINKS):
        gain[i] *= weight
        copy_levels(&change[i], &cross_covariance[i], sources)
        add_levels(&change[i], -gain[i], &total, sources)
    for i in range(first, LINKS):
        for j in range(i, LINKS):  # The update would not damp an asymmetry, which then grows without bound.
            add_levels(&learning.covariance[i][j], -gain[i], &cross_covariance[j], sources)
            add_levels(&learning.covariance[i][j], -gain[j], &change[i], sources)
            copy_levels(&learning.covariance[j][i], &learning.covariance[i][j], sources if j > i else 0)
        for j in range(2):
            add_levels(&learning.estimate[j][i], root * component(normalised, j), &change[i], sources)
            add_levels(&learning.estimate[j][i], -gain[i], &predicted[j], sources)

    # A Newton step on each level. Its information is that of a fix that fits, so that a misfit is followed quickly.
    cdef double size = horizontal2(normalised) / 2, damped = weight / max(size, 1)
    cdef double wander_variance = learning.variance.of[POSITION_WANDER]
    cdef Wide blame, north, east, information
    cdef Levels step
    if aid == POSITION_AID:
        learning.position_fit += 0.1 * (size - learning.position_fit)
    for i in range(sources // WIDTH):
        blame, north, east = weight * wide(total.of)[i], wide(predicted[0].of)[i], wide(predicted[1].of)[i]
        information = blame * blame + damped * (north * north + east * east)
        wide(learning.variance.of)[i] /= 1 + wide(learning.variance.of)[i] * information
        wide(step.of)[i] = wide(learning.variance.of)[i] * (
            blame * (size - 1) + root * (normalised.x * north + normalised.y * east))
    # While the white noise is too large every innovation is small, and says nothing yet of a wander beneath it.
    if positions and learning.position_fit < learning.fitting and (
        step.of[POSITION_WANDER] < 0 and weight * total.of[POSITION_WANDER] < 0.5
    ):
        step.of[POSITION_WANDER], learning.variance.of[POSITION_WANDER] = 0, wander_variance
    for i in range(sources):
        learning.level.of[i] += clamp(step.of[i], -1, 1)
    if aid == VELOCITY_AID:  # a receiver's positions share the errors of its velocities, which would count twice
        learning.level.of[POSITION_WANDER] = max(learning.level.of[POSITION_WANDER], 0)
    for i in range(POSITION_NOISE + 1 if positions else 4):
        learning.level.of[i] = clamp(learning.level.of[i], (&design.least.walk)[i], design.most)
    exponentiate(&learning.factor, &learning.level, sources)
