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


cdef inline void add_levels(Levels* a, double factor, const Levels* b, int sources) noexcept nogil:
    cdef int i
    for i in range(sources // WIDTH):
        wide(a.of)[i] += factor * wide(b.of)[i]


cdef inline void exponentiate(Levels* factors, const Levels* levels, int sources) noexcept nogil:
    """exp(x) = exp(x / 64)⁶⁴, by its series. That is good to 1e-11 for any level, and takes whole vectors."""
    cdef Wide x, total
    cdef int i, n
    for i in range(sources // WIDTH):
        x = wide(levels.of)[i] * (1. / 64)
        total = 1 + x * (1. / 10)
        for n in range(9, 0, -1):
            total = 1 + (x * (1. / n)) * total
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
    learning.covariance[0][0].of[POSITION_WANDER] += added.of[POSITION_WANDER]
    learning.covariance[1][1].of[ACCEL_NOISE] += added.of[ACCEL_NOISE]
    learning.covariance[2][2].of[GYRO_NOISE] += square(gravity) * added.of[GYRO_NOISE]
    learning.covariance[3][3].of[BIAS_WALK] += square(gravity) * added.of[BIAS_WALK]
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
        cross_covariance[i], gain[i] = learning.covariance[i][seen], 0
        for j in range(sources):
            gain[i] += cross_covariance[i].of[j]
    total, predicted[0], predicted[1] = cross_covariance[seen], learning.estimate[0][seen], learning.estimate[1][seen]
    total.of[VELOCITY_NOISE if aid == VELOCITY_AID else POSITION_NOISE] += variance
    cdef double weight = 1 / (max(gain[seen], 0) + variance), root = sqrt(weight)

    for i in range(first, LINKS):
        gain[i] *= weight
        change[i] = cross_covariance[i]
        add_levels(&change[i], -gain[i], &total, sources)
    for i in range(first, LINKS):
        for j in range(i, LINKS):  # The update would not damp an asymmetry, which then grows without bound.
            add_levels(&learning.covariance[i][j], -gain[i], &cross_covariance[j], sources)
            add_levels(&learning.covariance[i][j], -gain[j], &change[i], sources)
            learning.covariance[j][i] = learning.covariance[i][j]
        for j in range(2):
            add_levels(&learning.estimate[j][i], root * component(normalised, j), &change[i], sources)
            add_levels(&learning.estimate[j][i], -gain[i], &predicted[j], sources)

    # A Newton step on each level. Its information is that of a fix that fits, so that a misfit is followed quickly.
    cdef double size = horizontal2(normalised) / 2, damped = weight / max(size, 1), blame, score, information
    if aid == POSITION_AID:
        learning.position_fit += 0.1 * (size - learning.position_fit)
    for i in range(sources):
        blame = weight * total.of[i]
        score = blame * (size - 1) + root * (normalised.x * predicted[0].of[i] + normalised.y * predicted[1].of[i])
        information = square(blame) + damped * (square(predicted[0].of[i]) + square(predicted[1].of[i]))
        # While the white noise is too large every innovation is small, and says nothing yet of a wander beneath it.
        if i == POSITION_WANDER and score < 0 and learning.position_fit < learning.fitting and blame < 0.5:
            continue
        learning.variance.of[i] /= 1 + learning.variance.of[i] * information
        learning.level.of[i] += clamp(learning.variance.of[i] * score, -1, 1)
    if aid == VELOCITY_AID:  # a receiver's positions share the errors of its velocities, which would count twice
        learning.level.of[POSITION_WANDER] = max(learning.level.of[POSITION_WANDER], 0)
    for i in range(POSITION_NOISE + 1 if positions else 4):
        learning.level.of[i] = clamp(learning.level.of[i], (&design.least.walk)[i], design.most)
    exponentiate(&learning.factor, &learning.level, sources)
