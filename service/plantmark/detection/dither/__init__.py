"""`echo` and `joint`: a small Gaussian watermark at every sample, heard through a Kalman filter."""
