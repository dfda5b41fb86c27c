/* The least that any estimator must do: read each IMU sample, and write a quaternion and a velocity. */
#include <stddef.h>

void move(size_t count, const double *restrict t, const double *restrict gyro, const double *restrict accel,
          double *restrict quaternion, double *restrict velocity)
{
    for (size_t i = 0; i < count; i++) {
        quaternion[4 * i] = t[i];
        for (size_t axis = 0; axis < 3; axis++) {
            quaternion[4 * i + 1 + axis] = gyro[3 * i + axis];
            velocity[3 * i + axis] = accel[3 * i + axis];
        }
    }
}
