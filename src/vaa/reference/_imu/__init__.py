"""The groups of rotations and poses, and the IMU's integral."""
