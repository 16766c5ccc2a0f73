"""Accuracy and robustness, on real and simulated days."""
