"""A solution in a few figures."""

from collections import Counter
from typing import Any

import jax
import numpy as np
from jaxtyping import Bool, Shaped

from jaxod._analysis.comparison import SETTLING_TIME, Comparison
from jaxod._arc import satellite_name
from jaxod._earth.orientation_error import table_date
from jaxod._filter.flags import Flag, Status
from jaxod._filter.solution import Solution

FORMAT_VERSION = 1

# Shorter stretches of poor coverage are ordinary, s.
NOTABLE_STRETCH = 300.0


def summarise(solution: Solution, comparison: Comparison | None = None) -> dict[str, Any]:
    """What `summary.json` says of a solution: status, consistency, editing, events and the comparison."""
    result = jax.device_get(solution)
    time = result.time.astype("datetime64[ns]")
    estimated = time[result.valid]
    settled = result.valid & ((time - estimated[0]) / np.timedelta64(1, "s") >= SETTLING_TIME)
    variance = np.trace(result.covariance_fixed[:, :3, :3], axis1=1, axis2=2)
    inertial_variance = np.trace(result.covariance[:, :3, :3], axis1=1, axis2=2)
    in_use = np.sum(result.flags[:, 0] == Flag.USED, axis=1)
    excluded = Counter(result.satellite[(result.flags == Flag.EXCLUDED).any(axis=1)].tolist())
    summary = {
        "format_version": FORMAT_VERSION,
        "method": result.method,
        "real_time": not result.smoothed,
        "status": Status(int(result.status)).name.lower(),
        "first_epoch": _text(estimated[0]),
        "last_epoch": _text(estimated[-1]),
        "epochs": len(estimated),
        "log_likelihood": _number(result.log_likelihood),
        "formal_error_3d_m": _root_mean(variance[settled if settled.any() else result.valid]),
        "earth_orientation": {
            "measured_until": str(table_date(result.earth_orientation_date)),
            "error_m": round(_root_mean((inertial_variance - variance)[result.valid]) or 0.0, 4),
        },
        "chi_square_per_observation": _number(result.chi_square),
        "code": _observations(result, 0),
        "phase": _observations(result, 1),
        "excluded_epochs_by_satellite": {satellite_name(number): count for number, count in excluded.most_common()},
        "manoeuvres": [_text(moment) for moment in time[result.manoeuvre]],
        "clock_jumps": [_text(moment) for moment in time[result.clock_jump]],
        "gaps": _stretches(time, result.valid & (in_use == 0)),
        "fewer_than_four_satellites": _stretches(time, result.valid & (in_use > 0) & (in_use < 4)),
    }
    if comparison is not None:
        formal = _root_mean(variance[result.valid & np.isin(time, comparison.time[comparison.scored])])
        ratio = comparison.position_rms_3d / formal if formal else None
        summary["comparison"] = comparison.to_dict() | {"real_to_formal_error": ratio}
    return summary


def _observations(result: Solution, kind: int) -> dict[str, Any]:
    flags = np.asarray(result.flags[:, kind])
    used = flags == Flag.USED
    return {
        "counts": {flag.name.lower(): int(np.sum(flags == flag)) for flag in Flag if flag != Flag.ABSENT},
        "residual_rms_m": _root_mean(result.residuals[:, kind][used] ** 2),
        "normalised_innovation_rms": _root_mean(result.normalised_innovations[:, kind][used] ** 2),
    }


def _stretches(time: Shaped[np.ndarray, " epochs"], holds: Bool[np.ndarray, " epochs"]) -> list[list[str]]:
    """First and last epoch of each notable run of `holds`."""
    edges = np.flatnonzero(np.diff(holds, prepend=False, append=False)).reshape(-1, 2)
    spans = [(time[start], time[stop - 1]) for start, stop in edges]
    return [
        [_text(first), _text(last)]
        for first, last in spans
        if (last - first) / np.timedelta64(1, "s") >= NOTABLE_STRETCH
    ]


def _root_mean(squares: Any) -> float | None:
    return _number(np.sqrt(np.abs(np.mean(squares)))) if len(squares) else None


def _number(value: Any) -> float | None:
    """JSON has no NaN."""
    return float(value) if np.isfinite(value) else None


def _text(moment: np.datetime64) -> str:
    return str(np.datetime_as_string(moment, "ms")).removesuffix(".000")
