"""Take the fixes from gpsd, and the IMU from standard input as lines of seven numbers: t, gyro and accelerometer.

    your_imu_driver | python gpsd_loop.py 127.0.0.1 2947

gpsd gives the UTC at which each fix was true, so `t` must be UTC too, as `time.time()` is once gpsd sets the clock.
gpsd speaks lines of JSON, and needs no client library.
"""

import json
import math
import queue
import socket
import sys
import threading
from datetime import datetime
from typing import Any

import vaa


def listen(host: str, port: int, fixes: "queue.SimpleQueue[dict[str, Any]]") -> None:
    with socket.create_connection((host, port)) as gpsd:
        gpsd.sendall(b'?WATCH={"enable":true,"json":true};\n')
        for report in map(json.loads, gpsd.makefile(encoding="utf-8")):
            if report["class"] == "TPV" and report.get("mode", 0) >= 2 and "time" in report:
                fixes.put(report)


def take_fix(observer: vaa.AdaptiveObserver, fix: dict[str, Any]) -> None:
    """gpsd may report one fix several times as its parts arrive. The observer uses each part once."""
    t = datetime.fromisoformat(fix["time"]).timestamp()
    if "velN" in fix and "velE" in fix:
        observer.update_velocity(t, [fix["velN"], fix["velE"], fix.get("velD", math.nan)])
    elif "speed" in fix and "track" in fix:  # NMEA. Its `climb` is only gpsd's difference of two heights.
        course = math.radians(fix["track"])
        observer.update_velocity(t, [fix["speed"] * math.cos(course), fix["speed"] * math.sin(course), math.nan])
    if "lat" in fix and "lon" in fix:
        observer.update_geodetic(t, fix["lat"], fix["lon"], fix.get("altHAE", math.nan))


if __name__ == "__main__":
    observer, fixes, next_report = vaa.AdaptiveObserver(), queue.SimpleQueue[dict[str, Any]](), 0.0
    threading.Thread(target=listen, args=(sys.argv[1], int(sys.argv[2]), fixes), daemon=True).start()
    for line in sys.stdin:
        t, *sample = map(float, line.split())
        observer.update_imu(t, sample[:3], sample[3:])
        while not fixes.empty():
            take_fix(observer, fixes.get())
        if t >= next_report:
            next_report = t + 1
            angles = " ".join(f"{math.degrees(angle):6.1f}" for angle in observer.euler)
            print(f"{t:.2f}  {angles}  {observer.geodetic}  {observer.problem or observer.status.name}", flush=True)
