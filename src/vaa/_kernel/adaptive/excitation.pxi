# Excitation, and the share of it that is coherent.
#
# Heading and the delay show only in acceleration. What the IMU gives as acceleration holds noise too, and the filter's
# own errors of tilt. A Jacobian made of those would draw information from nothing, so only the coherent share of the
# acceleration enters the Jacobians of heading and of the delay. The filter and the smoother both take it from here.

cdef struct Excitation:  # the horizontal acceleration, between two time constants
    Vec fast, slow
    double power


cdef inline void follow_excitation(Excitation* e, const HeadingDesign* design, Vec force, double span) noexcept nogil:
    """`force` is the integral over `span`."""
    e.fast = along(scale(1 - share(span, design.fast), e.fast), 1 / (span + design.fast), force)
    e.slow = toward(e.slow, share(span, design.slow), e.fast)
    e.power += share(span, 2 * design.fast) * (horizontal2(sub(e.fast, e.slow)) - e.power)


cdef inline double coherence(
    const Excitation* e, const Noise* noise, const HeadingDesign* design, double uncertain
) noexcept nogil:
    """The share of the excitation that is real, and that the receiver therefore shows too.

    The accelerometer's learned noise is all in which the two disagree, and it has a power of noise.accel / fast here.
    A multirotor that holds its position flies against the errors of the fixes, which fits a heading that is 180° off
    and leaves no disagreement. So less noise than was expected does not count. The estimate's own errors pass for
    acceleration too, however quiet the sensors are: `uncertain` is their power.
    """
    cdef double accel = noise.accel / min(noise.learning.factor.of[ACCEL_NOISE], 1)
    cdef double signal = square(e.power)
    cdef double disagreement = square(design.contrast * (accel / design.fast + min(uncertain, square(design.feigned))))
    return signal / (signal + disagreement) if signal > 0 else 0


cdef inline Vec steady_velocity(
    const HeadingDesign* design, Vec last, Vec change, Vec estimate, double span
) noexcept nogil:
    """A velocity that follows the coherent `change` of a step at once, and the estimate only slowly.

    The estimate holds the noise of the positions. As their Jacobian, it would let a false delay explain that noise.
    """
    return toward(add(last, change), share(span, design.velocity_memory), estimate)
