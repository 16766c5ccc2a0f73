"""The navigator on the real GRACE-A day: time per epoch, agreement with the batch filter, and prediction errors.

python -m experiments.accuracy.live    (data: $JAXOD_DATA)
"""

import tempfile
import time
from pathlib import Path

import numpy as np

import jaxod
from experiments.command_line import parser_for
from experiments.data_files import GRACE_NAV, GRACE_OBSERVATIONS, GRACE_REFERENCE
from experiments.markdown import markdown
from jaxod._analysis.comparison import SETTLING_TIME, as_orbit, reference_at
from jaxod._runtime.compilation import quick_jit

HORIZONS = (5, 20, 90)  # minutes
PREDICTED_EVERY = np.timedelta64(30, "m")
NOON = np.datetime64("2007-03-21T12:00")


def main() -> None:
    parser_for(__doc__).parse_args()
    model = jaxod.make_model(satellite="grace-a")
    navigator = jaxod.Navigator(model)
    navigator.add_ephemeris(GRACE_NAV)

    durations: dict[str, list[float]] = {"`update` on a filter epoch": [], "`update` between filter epochs": []}
    on_epoch, between = durations.values()
    predictions: dict[int, list[jaxod.OrbitEstimate]] = {minutes: [] for minutes in (0, *HORIZONS)}
    due, positions = None, {}
    for tag, observations, lock_lost in jaxod.Navigator.read_epochs(GRACE_OBSERVATIONS):
        if tag == NOON:
            with tempfile.TemporaryDirectory() as folder:
                navigator.save(Path(folder, "noon.npz"))
                navigator = jaxod.Navigator.load(Path(folder, "noon.npz"), model)
        start = time.perf_counter()
        estimate = navigator.update(tag, observations, lock_lost=lock_lost)
        duration = time.perf_counter() - start
        if estimate is None:
            continue
        positions[estimate.time] = estimate.position
        if due is None:
            first_call, due = duration, estimate.time + np.timedelta64(int(SETTLING_TIME), "s")
            continue
        (on_epoch if estimate.time == tag else between).append(duration)
        if estimate.time >= due:
            due += PREDICTED_EVERY
            for minutes, made in predictions.items():
                start = time.perf_counter()
                prediction = navigator.predict(60 * minutes)
                assert prediction is not None
                made.append(prediction)
                if minutes:
                    durations.setdefault(f"`predict`, {minutes} minutes", []).append(time.perf_counter() - start)

    rows = [
        [call, str(len(seconds)), *(f"{1e3 * value:.1f}" for value in np.percentile(seconds, [50, 99]))]
        for call, seconds in durations.items()
    ]
    print(markdown(["Call", "Calls", "Median, ms", "99th percentile, ms"], rows))
    print(f"\nWall-clock times. The first filter epoch, which compiles or loads the step, took {first_call:.1f} s.\n")
    print_errors(predictions, GRACE_REFERENCE)

    batch = quick_jit(jaxod.run_filter)(model, jaxod.load_arc(GRACE_OBSERVATIONS, nav=GRACE_NAV))
    difference = np.array(list(positions.values())) - np.asarray(batch.position)[np.asarray(batch.valid)]
    largest = np.linalg.norm(difference, axis=1).max()
    print(f"\nWith a save and restore at noon, the orbit is within {1e3 * largest:.2g} mm of the batch filter's.")


def print_errors(predictions: dict[int, list[jaxod.OrbitEstimate]], reference: Path) -> None:
    """Those predictions that end within the reference orbit."""
    orbit, rows = as_orbit(reference), []
    for minutes, made in predictions.items():
        truth, _ = reference_at(orbit, np.array([each.time for each in made]))
        errors = np.linalg.norm(np.array([each.position_fixed for each in made]) - truth, axis=1)
        known = np.isfinite(errors)
        sigmas = np.array([each.position_sigma for each in made])
        rms, formal = (np.sqrt(np.mean(values[known] ** 2)) for values in (errors, sigmas))
        rows.append([str(minutes), str(known.sum()), *(f"{x:.2f}" for x in (rms, errors[known].max(), formal))])
    print(markdown(["Minutes ahead", "Predictions", "3D RMS, m", "Largest, m", "Formal 3D error, m"], rows))


if __name__ == "__main__":
    main()
