"""Map the two-pair observer's error over two of its gains, on a simulated flight. It needs the `plot` extra.

For a log of your own, take `vaa.read(path)`, and compare with `log.onboard_quaternion` at `t=log.onboard_t`.
"""

import numpy as np
from matplotlib.figure import Figure

import vaa

flight = vaa.simulation.simulate("multirotor", duration=120, rate=1000)
t = np.arange(30, 120, 0.5)  # once the start is forgotten
truth, _ = flight.motion.at(t)

c, r = np.geomspace(0.01, 10, 31), np.geomspace(0.02, 20, 31)
observers = (vaa.TwoPairObserver(c=each_c, r=each_r) for each_r in r for each_c in c)
errors = [
    vaa.metrics.rms(vaa.metrics.total_error(estimate, truth)) for estimate in vaa.sweep(observers, flight.log, t=t)
]
degrees = np.degrees(errors).reshape(len(r), len(c))

figure = Figure(layout="constrained")
axes = figure.subplots()
figure.colorbar(axes.contourf(c, r, degrees, levels=np.arange(3, 13), extend="max"), label="RMS attitude error (°)")
axes.set(xscale="log", yscale="log", xlabel="c, the first pair's gain (s/m²)", ylabel="r, the second pair's gain (1/s)")
row, column = np.unravel_index(degrees.argmin(), degrees.shape)
axes.plot(c[column], r[row], "w+", markersize=12)
figure.savefig("gain-map.png")
print(f"Wrote gain-map.png. The least error is {degrees.min():.2f}° at c = {c[column]:.2g} and r = {r[row]:.2g}.")
