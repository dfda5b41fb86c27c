"""Estimating from a MAVLink stream as it arrives. The `mavlink` extra installs pymavlink, whose messages it takes."""

from vaa.live._adapter import MavlinkAdapter

__all__ = ["MavlinkAdapter"]
