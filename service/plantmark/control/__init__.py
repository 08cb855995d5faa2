"""The plant's linear model, its Kalman filter and its LQG controller."""
