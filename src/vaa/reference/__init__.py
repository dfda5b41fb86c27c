"""The estimators in plain NumPy, written from the equations: to read beside the paper, and to check the fast ones.

`Observer` takes the same calls as `vaa.Observer`, and is thousands of times slower. The functions are the paper's
equations (van Goor, Hamel and Mahony, 2023) on 4x4 matrices: `X = state(q, v)` holds an attitude and a velocity.
"""

from vaa.reference._observer import Observer
from vaa.reference._paper import correct, derivative, error, euler_step, lyapunov, predict
from vaa.reference._se3 import state

__all__ = ["Observer", "correct", "derivative", "error", "euler_step", "lyapunov", "predict", "state"]
