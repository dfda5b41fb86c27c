"""The adaptive filter: dense models and a dense Kalman filter, which replay what the compiled policy decided."""
