# Priors with heavy tails. Most gyros have a scale within 1 %, and most antennas lie within a few degrees of their
# stated line, but some are far off. A narrow prior serves the first kind, and is widened once the data shows the
# second.
#
# This is also the test of solution separation for an aid's offset: the data alone is the solution that does not trust
# the aid's zero, and it is compared with the one that does, against the difference of their variances.

cdef double wider_prior(
    const StateBlock* block, const double* departure, const double* posterior, const double* prior
) noexcept nogil:
    """The variance that the block's prior should have, or 0 if it may stay.

    The arguments are, for each of its states, the estimate less the prior's mean, its variance and the prior's
    variance.
    """
    cdef double widest = square(block.widest), log_odds = block.log_odds, largest = 0, own, data
    cdef int i
    for i in range(block.size):
        if 0 < posterior[i] < 0.999 * prior[i] < widest / 2:
            own = posterior[i] * prior[i] / (prior[i] - posterior[i])  # the variance and the estimate by the data alone
            data = departure[i] * own / posterior[i]
            log_odds += (
                log((own + prior[i]) / (own + widest)) + square(data) * (1 / (own + prior[i]) - 1 / (own + widest))) / 2
            largest = max(largest, square(data * widest / (own + widest)), 2 * prior[i])
    return min(largest, widest) if log_odds > 0 and largest < 10 * widest else 0  # Beyond that, the model is at fault.
