# A second pair of vectors with y₂ = R_E ŷ₂: the specific force, band-passed so that gravity is gone from it.
#
# The IMU's side is kept in the frame of its integral W, where no correction has to turn it.

cdef struct Band:  # two low-pass filters of one specific force; their difference is the band
    Vec fast, slow

cdef struct SecondPair:
    double since  # the first fix
    Vec velocity, integral  # the last fix, and the velocity part of W when it was true
    Band measured, integrated  # as the fixes show it, and as the IMU does


cdef inline double upward_part(Vec y, Vec y_hat) noexcept nogil:
    """The down part of y where it is not measured: y is as long as ŷ, and the specific force points up."""
    return -sqrt(max(norm2(y_hat) - horizontal2(y), 0))


cdef inline Band band_after(Band band, Vec change, double span, double fast, double slow) noexcept nogil:
    """After a change of velocity over `span`, of which each filter takes that much for each second."""
    return Band(
        along(scale(1 - fast * span, band.fast), fast, change), along(scale(1 - slow * span, band.slow), slow, change))


cdef inline void start_second_pair(SecondPair* pair, double t, Vec integral, Vec v) noexcept nogil:
    pair[0] = SecondPair(t, v, integral, Band(zero(), zero()), Band(zero(), zero()))


cdef inline void filter_second_pair(
    SecondPair* pair, const Config* config, double t, double span, Vec integral, Vec v
) noexcept nogil:
    """Take in the `span` since the last fix. At first both filters are the mean so far, so gravity cancels at once."""
    cdef Vec measured = add_down(sub(v, pair.velocity), -config.gravity * span)
    cdef Vec integrated = sub(integral, pair.integral)
    if isnan(measured.z):
        measured.z = upward_part(measured, integrated)
    cdef double mean = 1 / max(t - pair.since, 1e-9), rate = 1 / max(span, 1e-9)
    cdef double fast = max((1 - exp(-config.gains.k_fast * span)) * rate, mean)
    cdef double slow = max((1 - exp(-config.gains.k_slow * span)) * rate, mean)
    pair.measured = band_after(pair.measured, measured, span, fast, slow)
    pair.integrated = band_after(pair.integrated, integrated, span, fast, slow)
    pair.velocity, pair.integral = v, integral
