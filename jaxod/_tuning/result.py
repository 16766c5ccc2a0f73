"""What tuning reports."""

import dataclasses

from jaxod._formats.atomic import write_file
from jaxod._formats.text import FilePath
from jaxod._model.model import Model
from jaxod._model.parameter_file import format_parameters


@dataclasses.dataclass(frozen=True)
class TunedParameter:
    """One free parameter, in SI units. `standard_error` is infinite where the curvature gives none."""

    unit: str
    before: float
    after: float
    standard_error: float
    on_bound: bool
    undetermined: bool  # the data do not fix it within a factor of two

    @property
    def note(self) -> str:
        return "on a bound" if self.on_bound else "not determined" if self.undetermined else ""


@dataclasses.dataclass(frozen=True, repr=False)
class Tuning:
    """The result of `tune`.

    Attributes:
        model: The model with the tuned values.
        parameters: The free parameters by name.
        objective: Its name.
        tuned_score: Before and after, on the data tuned on: the log-likelihood per observation, where higher is
            better, or for the objective "reference" the 3D RMS in metres.
        held_out_score: The same on the data that tuning did not see; None if there were none.
        steps: Optimiser steps taken.
        converged: False if tuning stopped at its limit of steps.
    """

    model: Model
    parameters: dict[str, TunedParameter]
    objective: str
    tuned_score: tuple[float, float]
    held_out_score: tuple[float, float] | None
    steps: int
    converged: bool

    def save(self, path: FilePath) -> None:
        """Write all the model's parameters as TOML, for `make_model(params=...)` and `jaxod run --params`."""
        write_file(path, format_parameters(self.model, f"Written by jaxod tune.\n\n{self}"))

    def __repr__(self) -> str:
        width = max(len("parameter"), *map(len, self.parameters))
        lines = [f"{'parameter':{width}} {'before':>10} {'after':>10} {'std. error':>10}  unit"]
        for name, row in self.parameters.items():
            numbers = f"{row.before:10.3g} {row.after:10.3g} {row.standard_error:10.2g}"
            lines.append(f"{name:{width}} {numbers}  {row.unit:9} {row.note}".rstrip())
        measure = "3D RMS in m" if self.objective == "reference" else "log-likelihood per observation"
        lines += ["", f"Objective {self.objective}, {self.steps} steps, {'' if self.converged else 'NOT '}converged."]
        for label, scores in (("tuned on", self.tuned_score), ("held out", self.held_out_score)):
            if scores:
                lines.append(f"{measure}, data {label}: {scores[0]:.4f} before, {scores[1]:.4f} after")
        return "\n".join(lines)
