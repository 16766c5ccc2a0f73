"""The one rule for divergence, in batch and live use."""

from typing import NamedTuple

import equinox as eqx
import jax.numpy as jnp
from jaxtyping import Array, Bool, Float, Int

from jaxod._component import parameter
from jaxod._filter.flags import Flag


class Doubt(NamedTuple):
    """What the rule remembers, in seconds."""

    at_odds: Float[Array, ""]  # time at odds with the data, less what agreement has forgiven
    observed: Float[Array, ""]  # time with data


class Symptoms(NamedTuple):
    """What one epoch shows."""

    has_data: Bool[Array, ""]
    at_odds: Bool[Array, ""]
    lost: Bool[Array, ""]  # its data leave the orbit unknown


class Divergence(eqx.Module):
    """The filter has diverged while it has been at odds with the data for long, or knows next to nothing of the orbit.

    An epoch is at odds if it shows a manoeuvre, if its codes fit badly, or if most are refused and few phases hold.
    The last three fields are those of the test of the time tags.
    """

    patience: Float[Array, ""] = parameter(
        900.0, bounds=(1.0, 1e6), unit="s", help="time at odds that is divergence; at most half of the time observed"
    )
    least_patience: Float[Array, ""] = parameter(150.0, bounds=(0.1, 1e6), unit="s", help="but at least this long")
    fewest_epochs: Float[Array, ""] = parameter(5.0, bounds=(1.0, 1e3), help="and at least so many epochs")
    forgiveness: Float[Array, ""] = parameter(
        1 / 3, bounds=(0.01, 10.0), help="what a second in agreement takes off; so a quarter at odds is too much"
    )
    worst_fit: Float[Array, ""] = parameter(
        100.0, bounds=(1.0, 1e6), unit="m", help="mean code residual that only an unknown orbit lets pass"
    )
    refused_codes: Float[Array, ""] = parameter(3.0, bounds=(1.0, 100.0), help="fewer refused codes prove nothing")
    holding_phases: Float[Array, ""] = parameter(5.0, bounds=(1.0, 100.0), help="so many sound phases hold the orbit")
    lost_sigma: Float[Array, ""] = parameter(
        1e5, bounds=(1.0, 1e7), unit="m", help="formal error at which observations no longer hold the orbit"
    )
    phase_tag_tolerance: Float[Array, ""] = parameter(
        8e-4, bounds=(1e-5, 1e3), unit="s", help="error of the time tags that 3 m along the GNSS orbits would mimic"
    )
    code_tag_tolerance: Float[Array, ""] = parameter(
        3e-3, bounds=(1e-5, 1e3), unit="s", help="the same by the codes, whose errors are larger and last for a pass"
    )
    tag_gate: Float[Array, ""] = parameter(
        90.0, bounds=(1.0, 1e6), unit="sigma", help="sum of the evidence beyond a tolerance at which the tags are wrong"
    )

    def symptoms(
        self,
        flags: Int[Array, "2 channels"],
        code_residual: Float[Array, " channels"],
        manoeuvre: Bool[Array, ""],
        position_variance: Float[Array, ""],
    ) -> Symptoms:
        used = flags[0] == Flag.USED
        refused = jnp.sum((flags[0] == Flag.OUTLIER) | (flags[0] == Flag.EXCLUDED))
        misfit = jnp.sum(used * jnp.abs(code_residual)) > self.worst_fit * used.sum()
        held = (jnp.sum(flags[1] == Flag.USED) >= self.holding_phases) & used.any()
        at_odds = ((refused >= jnp.maximum(used.sum(), self.refused_codes)) & ~held) | misfit | manoeuvre
        return Symptoms(used.any(), at_odds, used.any() & (position_variance > self.lost_sigma**2))

    def judge(self, step: float, doubt: Doubt, symptoms: Symptoms) -> tuple[Doubt, Bool[Array, ""]]:
        """The doubt after one more epoch, and whether the filter has diverged there."""
        has_data, at_odds, lost = symptoms
        observed = doubt.observed + step * (at_odds | has_data)
        least = jnp.maximum(self.least_patience, self.fewest_epochs * step)
        patience = jnp.maximum(jnp.minimum(self.patience, observed / 2), least)
        change = step * jnp.where(at_odds, 1.0, -self.forgiveness * has_data)
        # The cap lets a filter that has found the orbit again be trusted after as long as it took to doubt it.
        time = jnp.clip(doubt.at_odds + change, 0.0, patience * (1 + self.forgiveness))
        return Doubt(time, observed), (time >= patience) | lost
