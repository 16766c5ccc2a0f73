"""What adaptive noise and screening are told of the channels."""

import equinox as eqx
import numpy as np
from jaxtyping import Array, Bool, Int


class Tracking(eqx.Module):
    """Which satellite is in which channel at one epoch, and the filter's sizes."""

    slot: Int[Array, " channels"]  # the satellite's slot, which it keeps between passes; -1 in an empty channel
    new_pass: Bool[Array, " channels"]
    new_ephemeris: Bool[Array, " channels"]
    step: float = eqx.field(static=True)  # s
    kinds: int = eqx.field(static=True)  # observations per channel: 1 for code alone, 2 for code and phase
    slots: int = eqx.field(static=True)  # 32 for each constellation
    single_frequency: bool = eqx.field(static=True)

    @property
    def channels(self) -> int:
        """Their number."""
        return len(self.slot)

    @property
    def slot_matrix(self) -> Bool[Array, "channels slots"]:
        """True where a channel holds a slot's satellite."""
        return self.slot[:, None] == np.arange(self.slots)[None]
