"""The linear algebra of Kalman filtering and smoothing. It knows nothing of orbits."""
