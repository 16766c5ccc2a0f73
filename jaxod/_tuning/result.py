"""What tuning reports."""

import dataclasses

from jaxod._formats.text import FilePath
from jaxod._model.model import Model
from jaxod._model.parameter_file import save_model

# An estimated orbit error that rises by less than this share has not been shown to rise.
_NOTABLE = 0.02


@dataclasses.dataclass(frozen=True)
class TunedParameter:
    """One free parameter, in SI units. `standard_error` is infinite where the curvature gives none."""

    unit: str
    before: float
    after: float
    standard_error: float
    on_bound: bool
    undetermined: bool  # the data do not fix it within a factor of two, or it is redundant
    redundant: bool = False  # adaptive noise undoes most of a change

    @property
    def note(self) -> str:
        return "on a bound" if self.on_bound else "not determined" if self.undetermined else ""


@dataclasses.dataclass(frozen=True)
class TunedArray:
    """One free array."""

    shape: tuple[int, ...]
    rms_before: float
    rms_change: float


@dataclasses.dataclass(frozen=True, repr=False)
class Tuning:
    """The result of `tune`.

    Attributes:
        model: The model with the tuned values.
        parameters: The free parameters by name.
        objective: Its name.
        tuned_score: Before and after, each model with its own editing, on the data tuned on: the log-likelihood per
            observation, where higher is better, or the 3D RMS in metres from the smoothed or the reference orbit.
        held_out_score: The same on the data that tuning did not see; None if there were none.
        steps: Optimiser steps taken.
        converged: False if tuning ran out of steps or rounds.
        arrays: The free arrays by name.
        tuned_orbit_error: The orbit's 3D RMS error in metres before and after, estimated without a reference orbit, on
            the data tuned on; None if no smoothed orbit could be had.
        held_out_orbit_error: The same on the data that tuning did not see.
    """

    model: Model
    parameters: dict[str, TunedParameter]
    objective: str
    tuned_score: tuple[float, float]
    held_out_score: tuple[float, float] | None
    steps: int
    converged: bool
    arrays: dict[str, TunedArray] = dataclasses.field(default_factory=dict)
    tuned_orbit_error: tuple[float, float] | None = None
    held_out_orbit_error: tuple[float, float] | None = None

    @property
    def warning(self) -> str:
        """What to tell if the orbit seems to have got worse; else empty."""
        for label, errors, remedy in (
            ("tuned on", self.tuned_orbit_error, "Keep the starting values, or choose another objective."),
            ("held out", self.held_out_orbit_error, "A few hours can do that by chance; tune on more days to be sure."),
        ):
            if errors and errors[1] > (1 + _NOTABLE) * errors[0]:
                return (
                    f"Tuning made the orbit WORSE on the data {label}: its estimated error there rose from "
                    f"{100 * errors[0]:.1f} to {100 * errors[1]:.1f} cm. {remedy}"
                )
        return ""

    def save(self, path: FilePath) -> None:
        """Store the model with this report as a comment, for `make_model(params=...)` and `jaxod run --params`."""
        save_model(self.model, path, comment=f"Written by jaxod tune.\n\n{self}")

    def __repr__(self) -> str:
        width = max(map(len, ["parameter", *self.parameters]))
        lines = [f"{'parameter':{width}} {'before':>10} {'after':>10} {'std. error':>10}  unit"]
        for name, row in self.parameters.items():
            numbers = f"{row.before:10.3g} {row.after:10.3g} {row.standard_error:10.2g}"
            lines.append(f"{name:{width}} {numbers}  {row.unit:9} {row.note}".rstrip())
        lines = lines if self.parameters else []
        if redundant := [name for name, row in self.parameters.items() if row.redundant]:
            lines.append(f"Adaptive noise makes up for any value of {', '.join(redundant)}.")
        for name, array in self.arrays.items():
            lines.append(
                f"{name} {list(array.shape)}: RMS {array.rms_before:.3g} before, moved by {array.rms_change:.3g}"
            )
        measure = {"reference": "3D RMS in m", "smoothed": "3D RMS in m from the smoothed orbit"}.get(
            self.objective, "log-likelihood per observation"
        )
        lines += ["", f"Objective {self.objective}, {self.steps} steps, {'' if self.converged else 'NOT '}converged."]
        for what, *both in (
            (measure, self.tuned_score, self.held_out_score),
            ("estimated orbit error in m", self.tuned_orbit_error, self.held_out_orbit_error),
        ):
            for label, scores in zip(("tuned on", "held out"), both, strict=True):
                if scores:
                    lines.append(f"{what}, data {label}: {scores[0]:.4f} before, {scores[1]:.4f} after")
        return "\n".join([*lines, self.warning]).rstrip()
