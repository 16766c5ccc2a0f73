"""The masked Kalman filter's steps, for any linear problem. They share their arithmetic with the orbit filter."""

from jaxod._kalman.linear import Gaussian, Updated, predict, smooth, update

__all__ = ["Gaussian", "Updated", "predict", "smooth", "update"]
