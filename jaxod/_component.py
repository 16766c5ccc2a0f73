"""What a model's parts declare: tunable parameters and filter states. And checks of what they return."""

import dataclasses
import math
from collections.abc import Iterator, Mapping
from typing import Any, Literal

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, ArrayLike, Float

from jaxod._exceptions import InputError


@dataclasses.dataclass(frozen=True)
class ParameterSpec:
    """Default, bounds, unit and meaning of a parameter; `labels` names the elements of a vector."""

    default: float | tuple[float, ...]
    bounds: tuple[float, float]
    unit: str
    help: str
    labels: tuple[str, ...]
    scale: float | None = None


def parameter(
    default: float | tuple[float, ...],
    *,
    bounds: tuple[float, float],
    unit: str = "1",
    help: str = "",
    labels: tuple[str, ...] = (),
    scale: float | None = None,
) -> Any:
    """Declare a tunable field of any part of a model.

    Tuning keeps it within `bounds`, on a logarithmic scale if both are positive. With `labels` it is a vector with
    one named element per label; a single number then sets them all.

    Tuning's weak prior is centred on `default`. `scale` marks a property of the satellite instead, which is known
    beforehand to about that much (relatively, on a logarithmic scale): its prior is centred on the starting value, and
    "all" leaves it out.
    """
    if not bounds[0] < bounds[1]:
        raise ValueError(f"bounds must be (lower, upper), not {bounds}")
    shape = (len(labels),) if labels else ()

    def convert(value: Any) -> Any:
        if isinstance(value, int | float | tuple | list | np.ndarray):  # NumPy, as each eager JAX call compiles
            return jax.device_put(np.full(shape, value, dtype=float))
        return jnp.broadcast_to(value, shape)

    return eqx.field(
        default=default,
        converter=convert,
        metadata={"jaxod": ParameterSpec(default, bounds, unit, help, labels, scale)},
    )


@dataclasses.dataclass(frozen=True, kw_only=True)
class State:
    """Prior and process noise of one scalar filter state: dx = -(x - mean) / tau dt + walk dW.

    Attributes:
        sigma: Standard deviation at the start, in `unit`.
        mean: Value at the start, and the value it decays to.
        walk: Process noise in `unit` per square root of a second; 0 for a constant.
        relative_walk: More process noise, as a share of the state's own value per square root of a second. Only
            for states per "receiver".
        tau: Correlation time in seconds; infinite for a random walk.
        per: "receiver": one state in all. "pass": one per channel, restarted at each acquisition. "satellite": one
            per GNSS satellite, remembered between passes. Forces have only the first kind.
        unit: For output files and plots.
        ambiguity: It is the float ambiguity of the phase: it restarts with each phase arc and at each cycle slip. A
            model without one uses the code alone. By default true for a state that is named "ambiguity".
        adaptive: `AdaptiveNoise` may scale its walk. By default true for a state per satellite that is named "sippe".
        limit: An estimate beyond this size shows a wrong ephemeris, and the screening is told. For states per pass or
            per satellite; by default 20 for those per satellite in "m", and else infinite.
    """

    sigma: Float[ArrayLike, ""]
    mean: Float[ArrayLike, ""] = 0.0
    walk: Float[ArrayLike, ""] = 0.0
    relative_walk: Float[ArrayLike, ""] = 0.0
    tau: Float[ArrayLike, ""] = math.inf
    per: Literal["receiver", "pass", "satellite"] = "receiver"
    unit: str = "m"
    ambiguity: bool | None = None
    adaptive: bool | None = None
    limit: Float[ArrayLike, ""] | None = None

    @classmethod
    def gauss_markov(cls, sigma: Float[ArrayLike, ""], tau: Float[ArrayLike, ""], **others: Any) -> "State":
        """A stationary first-order Gauss-Markov process."""
        return cls(sigma=sigma, tau=tau, walk=sigma * jnp.sqrt(2.0 / tau), **others)


def declared(part: str, states: Any) -> Iterator[tuple[str, State]]:
    """A part's states, checked, and with the documented defaults in place of what they leave open."""
    if not isinstance(states, Mapping) or not all(isinstance(state, State) for state in states.values()):
        raise InputError(f"the states of {part!r} are not understood", "Return a dictionary of jaxod.State by name.")
    for name, state in states.items():
        per_satellite = state.per == "satellite"
        defaults = {
            "ambiguity": name == "ambiguity",
            "adaptive": per_satellite and name == "sippe",
            "limit": 20.0 if per_satellite and state.unit == "m" else math.inf,
        }
        changes: dict[str, Any] = {key: value for key, value in defaults.items() if getattr(state, key) is None}
        state = dataclasses.replace(state, **changes)
        for field in ("sigma", "mean", "walk", "relative_walk", "tau", "limit"):
            _check_shape(part, f"the {field} of the state {name!r}", getattr(state, field), [()])
        yield name, state


def require_shape(part: str, what: str, value: Any, *shapes: tuple[int, ...]) -> Array:
    """`value` as an array. Broadcasting would turn many a wrong shape into a wrong orbit."""
    _check_shape(part, what, value, list(shapes))
    return jnp.asarray(value)


def _check_shape(part: str, what: str, value: Any, shapes: list[tuple[int, ...]]) -> None:
    try:
        shape = np.shape(value) if eqx.is_array_like(value) else jnp.asarray(value).shape
    except (TypeError, ValueError):
        shape = None
    if shape not in shapes:
        given = f"a {type(value).__name__}" if shape is None else f"the shape {shape}"
        wanted = " or ".join(dict.fromkeys(map(str, shapes)))
        raise InputError(f"{part!r} gave {given} for {what}", f"Return an array of the shape {wanted}.")


def require_like(part: str, state: Any, before: Any) -> Any:
    """A part's new state, which a compiled loop can only carry if it is built like the one `before`."""

    def form(tree: Any) -> Any:
        leaves, structure = jax.tree.flatten(tree)
        return structure, [f"{jnp.result_type(leaf).name}{list(jnp.shape(leaf))}" for leaf in leaves]

    if form(state) != form(before):
        cause = f"{part!r} changed its state from {form(before)[1]} to {form(state)[1]}"
        raise InputError(cause, "Keep the structure, shapes and types that its `start` gives.")
    return state
