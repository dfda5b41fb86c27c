# What the filter or the smoother has found out about the sensors, for `vaa.Calibration`.

cdef struct Findings:
    Calibration value, variance, prior  # the last two are variances: now, and before any data
    double gyro_noise, accel_noise  # densities, squared
    Levels level_variance
    Py_ssize_t measurements  # from which the smoother found it


cdef inline void find_calibration(
    Findings* findings, const Calibration* value, const Covariance* c, const Errors* priors, const Filter* f
) noexcept nogil:
    cdef int i
    findings.value = value[0]
    for i in range(POSITION - GYRO_SCALE):
        (<double*>&findings.variance)[i] = clamp(variance_at(c, GYRO_SCALE + i), 0, priors.e[GYRO_SCALE + i])
        (<double*>&findings.prior)[i] = priors.e[GYRO_SCALE + i]
    if has_positions(f) and f.velocity_gate.t == -INFINITY:  # only the sum of the two delays shows
        findings.value.delay += value.position_delay
        findings.variance.delay = clamp(position_delay_variance(c), 0, priors.e[DELAY])
    findings.gyro_noise, findings.accel_noise = f.noise.gyro, f.noise.accel
    findings.level_variance = f.noise.learning.variance


cdef inline Findings findings_of(const Filter* f, const Config* config) noexcept nogil:
    cdef Findings findings
    cdef Errors priors
    sensor_priors(&priors, config, False)
    find_calibration(&findings, &f.calibration, &f.covariance, &priors, f)
    findings.measurements = 0
    return findings
