"""MAVLink decoding, shared by the .tlog reader and the live adapter. Internal."""
