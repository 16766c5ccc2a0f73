"""The backward step of the modified Bryson-Frazier smoother."""

from typing import NamedTuple

from jaxtyping import Array, Float


class Adjoint(NamedTuple):
    """What the later observations say: smoothed = x + P vector, with covariance P - P matrix P."""

    vector: Float[Array, " states"]
    matrix: Float[Array, "states states"]


def adjoint_before_update(
    later: Adjoint,
    white_innovation: Float[Array, " rows"],
    white_design: Float[Array, "rows states"],
    white_cross_covariance: Float[Array, "rows states"],
) -> Adjoint:
    """Carry the adjoint back through a measurement update."""
    vector = later.vector + (white_innovation - white_cross_covariance @ later.vector) @ white_design
    half = later.matrix - white_design.T @ (white_cross_covariance @ later.matrix)
    matrix = half - (half @ white_cross_covariance.T - white_design.T) @ white_design
    return Adjoint(vector, (matrix + matrix.T) / 2)
