"""Other libraries' estimators. Each function takes a log and its settings, and returns a quaternion for each sample.

None of them takes a late fix, so each is given every fix at the time when it was true, before it would have arrived.
"""

import warnings

import numpy as np
from scipy.linalg import block_diag
from scipy.spatial.transform import Rotation

from bench.jobs import GRAVITY, imufusion_settings, interval

_TILT_STD, _SPEED_STD = 0.2, 1.0  # rad and m/s, at the start


def vqf_filter(log, tau):
    import vqf

    return _from_z_up(vqf.VQF(interval(log), tauAcc=tau).updateBatch(log.gyro.copy(), log.accel.copy())["quat6D"])


def vqf_basic(log, tau):
    import vqf

    return _from_z_up(vqf.BasicVQF(interval(log), tauAcc=tau).updateBatch(log.gyro.copy(), log.accel.copy())["quat6D"])


def vqf_offline(log, tau):
    import vqf

    return _from_z_up(vqf.offlineVQF(log.gyro.copy(), log.accel.copy(), None, interval(log), {"tauAcc": tau})["quat6D"])


def imufusion_ahrs(log, gain, rejection):
    import imufusion

    settings = imufusion_settings(log, gain=gain, acceleration_rejection=min(rejection, 90), rejection_timeout=5)
    estimator = imufusion.Ahrs().set_settings(settings)
    bias = imufusion.Bias().set_settings(imufusion.BiasSettings(sample_rate=settings.sample_rate))
    rows = zip(np.degrees(log.gyro), log.accel / GRAVITY, strict=True)
    return [estimator.update_no_magnetometer(bias.update(gyro), accel).get_quaternion() for gyro, accel in rows]


def ahrs_mahony(log, k_p, k_i):
    """It expects +g on z when level. The negated specific force is that, and leaves the world's z axis down."""
    from ahrs.filters import Mahony

    return Mahony(log.gyro, -log.accel, frequency=1 / interval(log), k_P=k_p, k_I=k_i, q0=_start(log)[0]).Q


def gtsam_ekf(log, gyro_noise, accel_noise, velocity_std, heading_std):
    """Its state is attitude, position and velocity, with errors in the body frame. It has no biases."""
    import gtsam

    quaternion, velocity, attitude_variance = _start(log, heading_std)
    parameters = gtsam.PreintegrationParams.MakeSharedD(GRAVITY)
    parameters.setGyroscopeCovariance(gyro_noise**2 * np.eye(3))
    parameters.setAccelerometerCovariance(accel_noise**2 * np.eye(3))
    parameters.setIntegrationCovariance(1e-8 * np.eye(3))
    state = gtsam.NavState(gtsam.Rot3.Quaternion(*quaternion), np.zeros(3), velocity)
    estimator = gtsam.NavStateImuEKF(state, _covariance(attitude_variance, 1.0, _SPEED_STD), parameters)

    fixes, noise, jacobian, attitudes = _fixes(log), np.diag(_variances(velocity_std)), np.zeros((3, 9)), []
    for row, (step, gyro, accel) in enumerate(zip(np.diff(log.t, prepend=log.t[0]), log.gyro, log.accel, strict=True)):
        if row:
            estimator.predict(gyro, accel, step)
        if row in fixes:
            jacobian[:, 6:] = estimator.state().attitude().matrix()
            estimator.updateWithVector(estimator.state().velocity(), jacobian, fixes[row], noise)
        attitudes.append(estimator.state().attitude().toQuaternion().coeffs())
    return np.array(attitudes)[:, [3, 0, 1, 2]]


def attipy_ahrs(log, gyro_noise, accel_noise, gyro_bias, velocity_std, heading_std):
    import attipy

    quaternion, velocity, attitude_variance = _start(log, heading_std)
    estimator = attipy.AHRS(
        1 / interval(log),
        quaternion,
        v_n=velocity,
        P=_covariance(attitude_variance, gyro_bias, _SPEED_STD),
        acc_noise_density=accel_noise,
        gyro_noise_density=gyro_noise,
        gyro_bias_stability=gyro_bias,
        bias_corr_time=1e4,
    )
    variances = _variances(velocity_std)
    return [estimator.update(accel, gyro, v_n=fix, v_var=variances).q_nb for gyro, accel, fix in _ahead(log)]


def smsfusion_ins(log, velocity_std, **settings):
    estimator, variances = _smsfusion(log, **settings), _variances(velocity_std)
    return [estimator.update(accel, gyro, vel=fix, vel_var=variances).quaternion() for gyro, accel, fix in _ahead(log)]


def smsfusion_smoother(log, velocity_std, **settings):
    import smsfusion

    with warnings.catch_warnings(action="ignore"):  # that it is experimental, and numba's about its lists
        smoother = smsfusion.FixedIntervalSmoother(_smsfusion(log, **settings), cov_smoothing=False)
        variances = _variances(velocity_std)
        for gyro, accel, fix in _ahead(log):
            smoother.update(accel, gyro, vel=fix, vel_var=variances)
        return smoother.quaternion()


def _smsfusion(log, gyro_noise, accel_noise, gyro_bias, accel_bias, heading_std):
    import smsfusion

    quaternion, velocity, attitude_variance = _start(log, heading_std)
    return smsfusion.AidedINS(
        1 / interval(log),
        np.concatenate([np.zeros(3), velocity, quaternion, np.zeros(6)]),
        _covariance(1.0, _SPEED_STD, attitude_variance, accel_bias, gyro_bias),
        err_acc={"N": accel_noise, "B": accel_bias, "tau_cb": 1e4},
        err_gyro={"N": gyro_noise, "B": gyro_bias, "tau_cb": 1e4},
        ignore_bias_acc=False,
        cold_start=False,
    )


def _from_z_up(quaternion):
    """Turn vqf's world, whose z axis is up, by 180° about x."""
    return quaternion[:, [1, 0, 3, 2]] * [-1, 1, -1, 1]


def _start(log, heading_std=0.0):
    """The attitude at heading 0 that levels the first 0.2 s, the first fix, and the attitude's covariance."""
    x, y, z = log.accel[log.t < log.t[0] + 0.2].mean(axis=0)
    attitude = Rotation.from_euler("xyz", [np.arctan2(-y, -z), np.arctan2(x, np.hypot(y, z)), 0.0])
    in_body = np.diag([_TILT_STD, _TILT_STD, heading_std]) @ attitude.as_matrix()
    return attitude.as_quat()[[3, 0, 1, 2]], log.velocity[0], in_body.T @ in_body


def _covariance(*blocks):
    """A block diagonal of 3×3 covariances, each given as such or as one σ."""
    return block_diag(*(block if np.ndim(block) else block**2 * np.eye(3) for block in blocks))


def _variances(velocity_std):
    return (velocity_std * np.array([1, 1, 1.5])) ** 2


def _fixes(log):
    """{row: velocity}, each fix at the IMU sample nearest to when it was true."""
    rows = np.searchsorted((log.t[1:] + log.t[:-1]) / 2, log.velocity_t - log.velocity_delay)
    return dict(zip(rows.tolist(), log.velocity, strict=True))


def _ahead(log):
    """Yield gyro, accel and the fix or None, for filters whose sample holds over the interval after its stamp."""
    fixes = _fixes(log)
    gyro, accel = (np.vstack([values[1:], values[-1:]]) for values in (log.gyro, log.accel))
    return zip(gyro, accel, map(fixes.get, range(len(log))), strict=True)
