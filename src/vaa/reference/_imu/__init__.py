"""The IMU's integral and the magnetic field, for every estimator."""
