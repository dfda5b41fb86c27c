"""Draw the README's picture: python docs/picture.py"""

from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

import vaa
from vaa.simulation import Sensors, simulate

flight = simulate("multirotor", 30, sensors=Sensors(delay=0.11), seed=1)
upside_down = [0, 1, 0, 0]
estimates = {
    "Observer (the paper's gains)": vaa.Observer(attitude=upside_down).run(flight.log),
    "TwoPairObserver": vaa.TwoPairObserver(attitude=upside_down).run(flight.log),
    "AdaptiveObserver": vaa.AdaptiveObserver(attitude=upside_down).run(flight.log),
    "smooth": vaa.smooth(flight.log),
}

figure = Figure(figsize=(9, 2.6), layout="constrained")
axes = figure.subplots()
for (name, estimate), colour in zip(estimates.items(), ["#999999", "#e69f00", "#0072b2", "#009e73"], strict=True):
    axes.semilogy(estimate.t, np.degrees(vaa.metrics.total_error(estimate, flight.truth)), color=colour, label=name)
axes.set(xlabel="time (s)", ylabel="attitude error (°)", xlim=(0, 30), ylim=(0.02, 1500))
axes.set_title("A simulated multirotor with consumer-grade sensors and no magnetometer, started upside down", size=10)
axes.yaxis.set_major_formatter("{x:g}")
axes.grid(alpha=0.3)
axes.legend(loc="upper right", ncols=4, frameon=False)
figure.savefig(Path(__file__).with_suffix(".png"), dpi=110)
