"""The fixed-gain observer with a magnetometer, on both implementations."""

import numpy as np
import pytest

from tests.reference.flights import angle, at_rest, both, errors, manoeuvring, random_start
from vaa import metrics, reference
from vaa._base.rotations import from_euler, rotate
from vaa.simulation import Sensors, rest, simulate

pytestmark = both


def earth(dip, declination):
    return rotate(from_euler([0, -np.radians(dip), declination]), [1, 0, 0])


def heading_errors(home, duration=20, grade="perfect", **changes):
    """Degrees, each second, at rest from a start that is 2 rad off."""
    flight = simulate(rest([0.2, -0.1, 2]), duration, rate=10, sensors=Sensors.grade(grade, **changes))
    estimate = home.Observer(declination=flight.sensors.declination).run(flight.log, magnetometer=True)
    return np.degrees(metrics.heading_error(estimate, flight.truth))[::10]


@pytest.mark.parametrize("seed", range(12))
def test_the_lyapunov_value_never_rises(home, seed):
    rng = np.random.default_rng(seed)
    k, c, m = 10 ** rng.uniform([0.5, -3, -1], [2, 1, 3])
    dip, declination = rng.uniform(-85, 85), rng.uniform(-3, 3)
    steps = manoeuvring(np.arange(100) / 10, rng, push=rng.uniform(0, 10))
    observer = home.Observer(k, c, m=m, declination=declination, **random_start(rng))
    E = errors(observer, steps, fix_every=rng.integers(1, 6), field=earth(dip, declination))
    L = np.array([reference.lyapunov(each, alpha=1.001 * c / (2 * k)) for each in E])
    assert np.diff(L).max() < 1e-11 * max(L[0], 1)


@pytest.mark.parametrize("dip", [-70, 0, 45, 80])
def test_heading_converges_at_rest_from_any_attitude(home, dip):
    rng = np.random.default_rng(dip + 90)
    observer = home.Observer(declination=-0.4, **random_start(rng))
    assert angle(errors(observer, at_rest(np.arange(100) / 5, rng.normal(size=4)), field=earth(dip, -0.4))[-1]) < 0.01


def test_it_turns_about_the_vertical_only_and_only_by_the_heading_error(home):
    """With next to no gain c, tilt stays 0.5 rad wrong, and the field's horizontal part points far from north."""
    steps = at_rest(np.arange(100) / 5)
    observer = home.Observer(c=1e-12, attitude=steps.off_by([0.5, 0, 1]), velocity=(0, 0, 0))
    tilt = metrics.tilt_error(observer.quaternion, [1, 0, 0, 0])
    errors(observer, steps, field=earth(70, 0))
    assert metrics.tilt_error(observer.quaternion, [1, 0, 0, 0]) == pytest.approx(tilt)
    assert metrics.heading_error(observer.quaternion, [1, 0, 0, 0]) < 1e-6


@pytest.mark.parametrize("scale", [1e-4, 1e6])
def test_the_unit_does_not_matter(home, scale):
    np.testing.assert_allclose(heading_errors(home, 8, magnetometer_scale=scale), heading_errors(home, 8), atol=1e-9)


@pytest.mark.parametrize(
    "changes",
    [{"delay": 0.6}, {"gnss_rate": 0}, {"outages": [(4, 20)]}, {"magnetometer_outages": [(4, 9)]}, {"declination": 1}],
    ids=str,
)
def test_heading_converges_despite(home, changes):
    found = heading_errors(home, **changes)
    assert found[0] > 100
    assert found[-1] < 0.01


@pytest.mark.parametrize("added", [(0, 0.3, 0), (-1, 0.5, 0.5), (0, 100, 0)])
def test_a_disturbance_is_rejected(home, added):
    assert heading_errors(home, 25, magnetic_faults=[(15, 23, added)])[14:].max() < 0.01


def test_a_start_inside_a_disturbance_is_outgrown(home):
    found = heading_errors(home, 55, magnetic_faults=[(0, 10, (0, 3, 0))], magnetometer_rate=5, gnss_rate=2)
    assert found[10] > 45
    assert found[-1] < 0.01


def test_consumer_sensors_hold_heading_through_a_disturbance(home):
    found = heading_errors(home, 30, "consumer", magnetic_faults=[(15, 20, (0, 0.5, 0))])
    assert found[10:].max() < 10
    assert found[-5:].max() < 3


def test_it_is_off_unless_asked_for(home):
    flight = simulate(rest([0, 0, 2]), 10, rate=10, sensors="perfect")
    assert metrics.heading_error(home.Observer().run(flight.log), flight.truth)[-1] == pytest.approx(2)
