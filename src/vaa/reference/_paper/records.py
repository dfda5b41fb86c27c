"""What a fixed-gain observer leaves behind as it runs, and the `Estimate` that is made of it."""

from dataclasses import dataclass, field

import numpy as np

from vaa._base import aids
from vaa._base.arrays import Array
from vaa._bridge import engine
from vaa.estimate import Auxiliary, Estimate, Innovations
from vaa.log import Log
from vaa.reference._imu import se3


@dataclass
class Records:
    states: list[Array] = field(default_factory=list)  # X̂ at each IMU sample
    z: list[Array] = field(default_factory=list)  # likewise
    accelerations: list[Array] = field(default_factory=list)  # likewise, after the sample's stamp
    innovations: list[tuple[float, Array, float]] = field(default_factory=list)
    gaps: int = 0
    unused: Array = field(default_factory=lambda: np.zeros((len(aids.AIDS), 2), int))  # as `engine.notes` takes it

    def estimate(self, log: Log, method: engine.Method) -> Estimate:
        t, residuals, weights = (np.array([row[i] for row in self.innovations]) for i in range(3))
        return Estimate(
            log.t,
            se3.continuous(np.array([se3.quaternion(X[:3, :3]) for X in self.states])),
            np.array(self.states)[:, :3, 3],
            method=method,
            notes=engine.notes(log, self.gaps, self.unused, fixed=True),
            innovations=Innovations(t, residuals.reshape(-1, 3), weights),
            _corrected=np.array(self.accelerations),
            _auxiliary=Auxiliary(log.t, np.array(self.z), 0.0),
        )
