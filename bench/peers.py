"""Other libraries' estimators. Each function takes a log and its settings, and returns a row for each sample.

Those that take GNSS return a `Trajectory`, with the σ of attitude if `with_std` asks. The others return quaternions.
None of them takes a late fix, so each is given every fix at the time when it was true, before it would have arrived.
"""

import warnings
from itertools import pairwise

import numpy as np
from scipy.linalg import block_diag
from scipy.spatial.transform import Rotation

from bench.jobs import GRAVITY, gyro_integral, imufusion_settings, interval
from vaa._base import rotations
from vaa._compare.trajectory import Trajectory

_TILT_STD, _SPEED_STD = 0.2, 1.0  # rad and m/s, at the start
_LONGEST_STEP = 0.5  # s between the nodes of a factor graph, where there are no fixes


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


def gtsam_ekf(log, gyro_noise, accel_noise, velocity_std, heading_std, with_std=False):
    """Its state is attitude, position and velocity, with errors in the body frame. It has no biases."""
    import gtsam

    quaternion, velocity, attitude_variance = _start(log, heading_std)
    state = gtsam.NavState(gtsam.Rot3.Quaternion(*quaternion), np.zeros(3), velocity)
    covariance = _covariance(attitude_variance, 1.0, _SPEED_STD)
    estimator = gtsam.NavStateImuEKF(state, covariance, _gtsam_parameters(gyro_noise, accel_noise, 1e-4))

    fixes, noise, jacobian = _fixes(log), np.diag(_variances(velocity_std)), np.zeros((3, 9))
    attitudes, velocities, covariances = [], [], []
    for row, (step, gyro, accel) in enumerate(zip(np.diff(log.t, prepend=log.t[0]), log.gyro, log.accel, strict=True)):
        if row:
            estimator.predict(gyro, accel, step)
        if row in fixes:
            jacobian[:, 6:] = estimator.state().attitude().matrix()
            estimator.updateWithVector(estimator.state().velocity(), jacobian, fixes[row], noise)
        state = estimator.state()
        attitudes.append(state.attitude().toQuaternion().coeffs())
        velocities.append(state.velocity())
        if with_std:
            covariances.append(estimator.covariance()[:3, :3].copy())
    return _trajectory(log, np.array(attitudes)[:, [3, 0, 1, 2]], velocities, covariances)


def gtsam_graph(
    log,
    gyro_noise,
    accel_noise,
    gyro_bias,
    accel_bias,
    gyro_walk,
    accel_walk,
    velocity_std,
    guess_noise,
    with_std=False,
):
    """A factor graph over the whole log, solved by Levenberg-Marquardt from the result of gtsam's own filter.

    Each fix has a node of pose, velocity and biases. Preintegrated IMU factors and the biases' random walks join the
    nodes, and each fix is a prior on its node's velocity, with Huber's loss. `guess_noise` is the filter's gyro noise.
    """
    import gtsam
    from gtsam.symbol_shorthand import B, V, X

    fixes, steps, sigmas = _fixes(log), np.diff(log.t, prepend=log.t[0]), gtsam.noiseModel.Diagonal.Sigmas
    nodes = _nodes(log, fixes)
    guess = gtsam_ekf(log, guess_noise, 0.1, 0.3, 3.0)
    values, graph, no_bias = gtsam.Values(), gtsam.NonlinearFactorGraph(), gtsam.imuBias.ConstantBias()
    positions = np.cumsum(guess.velocity * steps[:, None], axis=0)
    fix_noise = gtsam.noiseModel.Robust.Create(
        gtsam.noiseModel.mEstimator.Huber.Create(2.5), sigmas(np.sqrt(_variances(velocity_std)))
    )
    for row in nodes:
        values.insert(X(row), gtsam.Pose3(gtsam.Rot3.Quaternion(*guess.quaternion[row]), positions[row]))
        values.insert(V(row), guess.velocity[row])
        values.insert(B(row), no_bias)
        if row in fixes:
            graph.add(gtsam.PriorFactorVector(V(row), fixes[row], fix_noise))
    graph.add(gtsam.PriorFactorPose3(X(0), values.atPose3(X(0)), sigmas(np.repeat([np.pi, 1.0], 3))))
    graph.add(gtsam.PriorFactorConstantBias(B(0), no_bias, sigmas(np.repeat([accel_bias, gyro_bias], 3))))

    # No position is measured, so its noise changes nothing else. A large one keeps the equations well conditioned.
    integral = gtsam.PreintegratedImuMeasurements(_gtsam_parameters(gyro_noise, accel_noise, 10.0), no_bias)
    walks = np.repeat([accel_walk, gyro_walk], 3)
    for start, end in pairwise(nodes):
        integral.resetIntegration()
        for row in range(start + 1, end + 1):
            integral.integrateMeasurement(log.accel[row], log.gyro[row], steps[row])
        graph.add(gtsam.ImuFactor(X(start), V(start), X(end), V(end), B(start), integral))
        walk = sigmas(walks * np.sqrt(log.t[end] - log.t[start]))
        graph.add(gtsam.BetweenFactorConstantBias(B(start), B(end), no_bias, walk))

    options = gtsam.LevenbergMarquardtParams()
    options.setMaxIterations(30)
    options.setRelativeErrorTol(1e-4)
    result = gtsam.LevenbergMarquardtOptimizer(graph, values, options).optimize()

    attitudes = np.array([result.atPose3(X(row)).rotation().toQuaternion().coeffs() for row in nodes])[:, [3, 0, 1, 2]]
    velocities = np.array([result.atVector(V(row)) for row in nodes])
    covariances = []
    if with_std:
        marginals = gtsam.Marginals(graph, result)
        covariances = np.array([marginals.marginalCovariance(X(row))[:3, :3] for row in nodes])
        covariances = covariances[np.searchsorted(nodes, np.arange(len(log)))]
    velocity = np.column_stack([np.interp(log.t, log.t[nodes], axis) for axis in velocities.T])
    return _trajectory(log, _between_nodes(log, nodes, attitudes), velocity, covariances)


def _gtsam_parameters(gyro_noise, accel_noise, position_noise):
    import gtsam

    parameters = gtsam.PreintegrationParams.MakeSharedD(GRAVITY)
    parameters.setGyroscopeCovariance(gyro_noise**2 * np.eye(3))
    parameters.setAccelerometerCovariance(accel_noise**2 * np.eye(3))
    parameters.setIntegrationCovariance(position_noise**2 * np.eye(3))
    return parameters


def _nodes(log, fixes):
    """The rows of the fixes and of the log's ends, and more where those are far apart."""
    rows = sorted({0, *fixes, len(log) - 1})
    for start, end in pairwise(rows.copy()):
        rows += np.linspace(start, end, int((log.t[end] - log.t[start]) / _LONGEST_STEP) + 1).astype(int).tolist()
    return sorted(set(rows))


def _between_nodes(log, nodes, attitudes):
    """The attitude at every sample: the gyro's integral, with a correction that is interpolated between the nodes."""
    turned = gyro_integral(log)
    corrections = rotations.multiply(attitudes, rotations.conjugate(turned[nodes]))
    return rotations.multiply(rotations.interpolate(log.t, log.t[nodes], corrections), turned)


def attipy_ahrs(log, gyro_noise, accel_noise, gyro_bias, velocity_std, heading_std, with_std=False):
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
    variances, attitudes, velocities, covariances = _variances(velocity_std), [], [], []
    for gyro, accel, fix in _ahead(log):
        attitudes.append(estimator.update(accel, gyro, v_n=fix, v_var=variances).q_nb)
        velocities.append(estimator.v_n)
        if with_std:
            covariances.append(estimator.P[:3, :3])
    return _trajectory(log, attitudes, velocities, covariances)


def smsfusion_ins(log, velocity_std, with_std=False, **settings):
    estimator, variances, states, covariances = _smsfusion(log, **settings), _variances(velocity_std), [], []
    for gyro, accel, fix in _ahead(log):
        states.append(estimator.update(accel, gyro, vel=fix, vel_var=variances).x)
        if with_std:
            covariances.append(estimator.P[6:9, 6:9])
    return _trajectory(log, np.array(states)[:, 6:10], np.array(states)[:, 3:6], covariances)


def smsfusion_smoother(log, velocity_std, with_std=False, **settings):
    import smsfusion

    with warnings.catch_warnings(action="ignore"):  # that it is experimental, and numba's about its lists
        smoother = smsfusion.FixedIntervalSmoother(_smsfusion(log, **settings), cov_smoothing=with_std)
        variances = _variances(velocity_std)
        for gyro, accel, fix in _ahead(log):
            smoother.update(accel, gyro, vel=fix, vel_var=variances)
        return _trajectory(log, smoother.quaternion(), smoother.velocity(), smoother.P[:, 6:9, 6:9] if with_std else [])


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


def _trajectory(log, attitudes, velocities, covariances):
    """Every one of these libraries keeps the attitude's covariance in the body's axes."""
    attitudes, std = np.ascontiguousarray(attitudes), None
    if len(covariances):
        to_world = rotations.to_matrix(attitudes)
        std = np.sqrt(np.abs(np.einsum("nij,njk,nik->ni", to_world, covariances, to_world)))
    return Trajectory(log.t, attitudes, np.asarray(velocities), attitude_std=std)


def _from_z_up(quaternion):
    """Turn vqf's world, whose z axis is up, by 180° about x."""
    return quaternion[:, [1, 0, 3, 2]] * [-1, 1, -1, 1]


def _start(log, heading_std=0.0):
    """The attitude at heading 0 that levels the first 0.2 s, the first fix, and the attitude's covariance."""
    x, y, z = log.accel[log.t < log.t[0] + 0.2].mean(axis=0)
    attitude = Rotation.from_euler("xyz", [np.arctan2(-y, -z), np.arctan2(x, np.hypot(y, z)), 0.0])
    in_body = np.diag([_TILT_STD, _TILT_STD, heading_std]) @ attitude.as_matrix()
    return attitude.as_quat()[[3, 0, 1, 2]], np.nan_to_num(log.velocity[0]), in_body.T @ in_body


def _covariance(*blocks):
    """A block diagonal of 3×3 covariances, each given as such or as one σ."""
    return block_diag(*(block if np.ndim(block) else block**2 * np.eye(3) for block in blocks))


def _variances(velocity_std):
    return (velocity_std * np.array([1, 1, 1.5])) ** 2


def _fixes(log):
    """{row: velocity}, each fix at the IMU sample nearest to when it was true."""
    rows = np.searchsorted((log.t[1:] + log.t[:-1]) / 2, log.velocity_t - log.velocity_delay)
    return dict(zip(rows.tolist(), np.nan_to_num(log.velocity), strict=True))  # none takes a fix without its vertical


def _ahead(log):
    """Yield gyro, accel and the fix or None, for filters whose sample holds over the interval after its stamp."""
    fixes = _fixes(log)
    gyro, accel = (np.vstack([values[1:], values[-1:]]) for values in (log.gyro, log.accel))
    return zip(gyro, accel, map(fixes.get, range(len(log))), strict=True)
