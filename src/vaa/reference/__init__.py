"""The estimators in plain NumPy, written from the equations: to read beside the paper, and to check the fast ones.

The three observers and `smooth` take the arguments of those in `vaa` and give the same results, up to the
sign of a quaternion. They are thousands of times slower, and the observers have no `reset`, `copy` or saved form.

The two fixed-gain observers are whole twins. `AdaptiveObserver` and `smooth` check the mathematics and not the policy:
they run the compiled estimator, and replay its steps, observations, weights and resets with dense models and matrices.

The other functions are the paper's equations (van Goor, Hamel and Mahony, 2023) on 4x4 matrices: `X = state(q, v)`
holds an attitude and a velocity.
"""

from vaa.reference._adaptive.observer import AdaptiveObserver
from vaa.reference._imu.se3 import state
from vaa.reference._paper.equations import correct, derivative, error, euler_step, lyapunov, predict
from vaa.reference._paper.observer import Observer
from vaa.reference._paper.two_pair import TwoPairObserver
from vaa.reference._smoother.smoother import smooth

__all__ = [
    "AdaptiveObserver",
    "Observer",
    "TwoPairObserver",
    "correct",
    "derivative",
    "error",
    "euler_step",
    "lyapunov",
    "predict",
    "smooth",
    "state",
]
