"""Make the README's picture of a report: python docs/picture.py

It needs the `report` and `scipy` extras, and Chromium on the path.
"""

import subprocess
import tempfile
from pathlib import Path

import numpy as np
from scipy.spatial.transform import Rotation

import vaa
from vaa.simulation import Sensors, simulate

START, END = 35, 50  # s: the compass is disturbed, and the autopilot follows it

sensors = Sensors(position_rate=10, outages=((65, 77),), magnetic_faults=((START, END, (-0.2, 0.6, 0.0)),))
flight = simulate("multirotor", 90, sensors=sensors, seed=1)
t = flight.truth.t
heading_error = np.radians(-60) * ((t > START) & (t < END))
onboard = Rotation.from_rotvec(np.outer(heading_error, [0, 0, 1])) * flight.truth.rotation
log = flight.log.replace(onboard_t=t, onboard_quaternion=np.roll(onboard.as_quat(), 1, axis=1))

with tempfile.TemporaryDirectory() as folder:
    np.savez(f"{folder}/simulated.npz", **{name: value for name, value in vars(log).items() if name[0] != "_"})
    vaa.run(f"{folder}/simulated.npz").report(f"{folder}/report.html")
    picture = Path(__file__).resolve().with_suffix(".png")
    browser = ["chromium", "--headless", "--no-sandbox", "--hide-scrollbars", "--virtual-time-budget=10000"]
    view = ["--window-size=1400,1365", "--force-device-scale-factor=0.65", f"--screenshot={picture}"]
    subprocess.run([*browser, *view, Path(folder, "report.html").as_uri()], check=True, capture_output=True)
