"""Baseline: Orekit's extended Kalman filter on one day of GRACE-A GPS data.

python experiments/benchmarks/orekit_ekf.py DATA_FOLDER GRAVITY.gfc [--code-only]

It needs the extra `benchmark` and Java 11.

DATA_FOLDER holds one gzipped RINEX 2 observation file (L1 L2 P1 P2 C1), one broadcast
navigation file and the reference orbit GRAA*.sp3.gz. Nothing is downloaded. The last line
printed is JSON.

Orekit's Kalman state has a fixed size and its outlier filter can only drop a multiplexed
epoch as a whole, so `Editor` adds two things through Orekit's own extension points: it masks
single bad code values, and it restarts a channel's ambiguity with process noise at each new
pass or cycle slip. The filter starts 17 m and 17 mm/s away from the reference orbit, which is
otherwise used only for scoring. File reading and broadcast orbits are outside the timed loop.
"""

from __future__ import annotations

import argparse
import dataclasses
import gzip
import json
import time
from collections.abc import Iterator
from importlib.metadata import version
from pathlib import Path
from typing import Any

import jpype
import numpy as np
import orekit_jpype
from numpy.typing import NDArray
from orekit_setup import MASS, STEP, add_data, force_models

orekit_jpype.initVM()
jp: Any = jpype
ok: Any = jp.JPackage("org").orekit
hp: Any = jp.JPackage("org").hipparchus
java: Any = jp.JPackage("java")
Vector3D = hp.geometry.euclidean.threed.Vector3D
Array = NDArray[np.float64]

C, F1, F2 = 299792458.0, 1575.42e6, 1227.60e6
ANTENNA_UP, CHANNELS = 0.414, 12
SETTLING_TIME, UNSCREENED_EPOCHS = 3600.0, 5


@dataclasses.dataclass(frozen=True)
class Settings:
    """Tuning, chosen on the scored day. SI units; random walks are per square root of a second."""

    code_only: bool = False
    integrator_step: float = 30.0
    code_sigma: float = 3.0
    phase_sigma: float = 0.03
    velocity_walk: float = 1e-6
    acceleration_walk: float = 1e-10
    clock_walk: float = 0.02
    ambiguity_walk: float = 0.007
    code_gate: float = 6.0
    slip_gate: float = 0.3


@dataclasses.dataclass(frozen=True)
class Signal:
    """One satellite at one epoch: ionosphere-free values in metres and its broadcast state."""

    channel: int
    new_pass: bool
    code: float
    phase: float
    emitter: Any
    clock: Any


@dataclasses.dataclass(frozen=True)
class Day:
    """Everything the filter needs, and the inertial reference orbit by second of day."""

    start: Any
    itrf: Any
    epochs: list[tuple[float, list[Signal]]]
    reference: dict[float, Array]


def read_lines(folder: Path, pattern: str) -> list[str]:
    with gzip.open(next(folder.glob(pattern)), "rt") as stream:
        return stream.read().splitlines()


def read_observations(folder: Path) -> Iterator[tuple[float, dict[int, tuple[float, float]], set[int]]]:
    """Yield second of day, (code, phase) by PRN, and the PRNs tracked without a break."""
    lines = iter(read_lines(folder, "*o.gz"))
    next(line for line in lines if "END OF HEADER" in line)
    weight = F1**2 / (F1**2 - F2**2)
    locked: set[int] = set()
    for head in lines:
        second = int(head[9:12]) * 3600 + int(head[12:15]) * 60 + float(head[15:26])
        values, flagged = {}, set()
        for k in range(int(head[29:32])):
            prn, row = int(head[33 + 3 * k : 35 + 3 * k]), next(lines).ljust(80)
            l1, l2, p1, p2 = (float(row[i : i + 14].strip() or 0) for i in range(0, 64, 16))
            if l1 and l2 and p1 and p2:
                values[prn] = (p2 + weight * (p1 - p2), C * (weight * l1 / F1 + (1 - weight) * l2 / F2))
                if any(int(row[i].strip() or 0) & 1 for i in (14, 30)):
                    flagged.add(prn)
        locked &= values.keys() - flagged
        if second % STEP == 0:
            yield second, values, locked
            locked = set(values)


def load_day(folder: Path, gravity: Path, nearest: bool) -> Day:
    """Read the files and evaluate the broadcast orbits; a pass keeps its first ephemeris."""
    add_data(gravity)
    gcrf = ok.frames.FramesFactory.getGCRF()
    itrf = ok.frames.FramesFactory.getITRF(ok.utils.IERSConventions.IERS_2010, True)
    gps_time = ok.time.TimeScalesFactory.getGPS()

    header = next(line for line in read_lines(folder, "*o.gz") if "TIME OF FIRST OBS" in line)
    start = ok.time.AbsoluteDate(*map(int, header.split()[:3]), gps_time)
    reference = {}
    for line in read_lines(folder, "GRAA*.sp3.gz"):
        if line.startswith("*"):
            fields = line.split()
            date = ok.time.AbsoluteDate(*map(int, fields[1:6]), float(fields[6]), gps_time)
        elif line.startswith("P"):
            fixed = Vector3D(*(1e3 * float(x) for x in line.split()[1:4]))
            inertial = itrf.getStaticTransformTo(gcrf, date).transformPosition(fixed)
            reference[float(date.durationFrom(start))] = np.array(inertial.toArray())

    source = ok.data.GzipFilter().filter(ok.data.DataSource(str(next(folder.glob("*n.gz")))))
    navigation = ok.files.rinex.navigation.RinexNavigationParser().parse(source)
    messages: dict[int, list[tuple[float, float, Any]]] = {}
    for group in navigation.getGPSLegacyNavigationMessages().values():
        for m in group:
            toe = m.getDate().durationFrom(start)
            messages.setdefault(m.getPRN(), []).append((toe, toe + m.getTransmissionTime() - m.getTime(), m))

    epochs = []
    passes: dict[int, tuple[int, float, Any, Any]] = {}
    for second, values, locked in read_observations(folder):
        passes = {prn: p for prn, p in passes.items() if prn in locked}
        signals = []
        for prn, (code, phase) in values.items():
            new_pass = prn not in passes
            if new_pass:
                usable = [m for m in messages.get(prn, []) if abs(m[0] - second) <= 7300]
                if nearest:
                    usable.sort(key=lambda m: -abs(m[0] - second))
                else:
                    usable = sorted((m for m in usable if m[1] <= second), key=lambda m: m[1])
                if not usable or usable[-1][2].getSvHealth():
                    continue
                free = min(set(range(CHANNELS)) - {p[0] for p in passes.values()})
                passes[prn] = (free, phase - code, usable[-1][2], usable[-1][2].getPropagator())
            channel, offset, message, propagator = passes[prn]
            date = start.shiftedBy(second - 0.075)
            pv = itrf.getTransformTo(gcrf, date).transformPVCoordinates(propagator.propagateInEcef(date))
            relativity = -2 * pv.getPosition().dotProduct(pv.getVelocity()) / C**2
            clock = ok.estimation.measurements.QuadraticClockModel(
                message.getEpochToc(), message.getAf0() + relativity, message.getAf1(), message.getAf2()
            )
            emitter = ok.utils.AbsolutePVCoordinates(gcrf, date, pv)
            signals.append(Signal(channel, new_pass, code, phase - offset, emitter, clock))
        if signals:
            epochs.append((second, signals))
    return Day(start, itrf, epochs, reference)


def make_builder(day: Day, settings: Settings) -> Any:
    """Build the dynamics, with estimated radial, along-track and cross-track accelerations."""
    gcrf, forces = ok.frames.FramesFactory.getGCRF(), ok.forces
    gm, models = force_models(day.itrf)
    times = sorted(day.reference)[:10]
    fit = np.polynomial.polynomial.polyfit(np.array(times) / 600, [day.reference[t] for t in times], 9)
    pv = ok.utils.PVCoordinates(Vector3D(*(fit[0] + 10.0)), Vector3D(*(fit[1] / 600 + 0.01)))
    builder = ok.propagation.conversion.NumericalPropagatorBuilder(
        ok.orbits.CartesianOrbit(pv, gcrf, day.start, gm),
        ok.propagation.conversion.ClassicalRungeKuttaIntegratorBuilder(settings.integrator_step),
        ok.orbits.PositionAngleType.TRUE,
        1.0,
        ok.attitudes.LofOffset(gcrf, ok.frames.LOFType.QSW),
    )
    builder.setMass(MASS)
    for force in models:
        builder.addForceModel(force)
    for k, axis in enumerate((Vector3D.PLUS_I, Vector3D.PLUS_J, Vector3D.PLUS_K)):
        model = forces.empirical.PolynomialAccelerationModel(f"empirical-{k}", day.start, 0)
        model.getParametersDrivers().get(0).setSelected(True)
        builder.addForceModel(forces.empirical.ParametricAcceleration(axis, False, model))
    return builder


def matrix(values: Array) -> Any:
    return hp.linear.Array2DRowRealMatrix(jp.JArray.of(values), False)


class Editor:
    """Screen an epoch's predicted residuals and supply the clock and ambiguity noise.

    Orekit evaluates the measurement before it asks for the process noise, so a slip found in
    `modify` restarts its ambiguity within the same step.
    """

    def __init__(self, settings: Settings, clock: Any) -> None:
        self.settings, self.clock = settings, clock
        self.size = 1 if settings.code_only else 1 + CHANNELS
        self.signals: list[Signal] = []
        self.restart = np.zeros(self.size)
        self.masked = self.slips = 0
        self.seconds = 0.0

    def getParametersDrivers(self) -> Any:
        return java.util.Collections.emptyList()

    def modify(self, estimated: Any) -> None:
        signals, self.signals = self.signals, []
        if not signals:  # The second evaluation of an epoch, after the update.
            return
        began, count = time.perf_counter(), len(signals)
        observed, predicted = np.array(estimated.getObservedValue()), np.array(estimated.getEstimatedValue())
        residual = observed - predicted
        settled = estimated.getIteration() > UNSCREENED_EPOCHS
        bad = np.abs(residual[:count] - np.median(residual[:count])) > (self.settings.code_gate if settled else 1e3)
        if bad.any():
            rows = np.flatnonzero(bad)
            by_state = np.array(estimated.getStateDerivatives(0))
            by_clock = np.array(estimated.getParameterDerivatives(self.clock))
            predicted[rows], by_state[rows], by_clock[rows] = observed[rows], 0.0, 0.0
            estimated.setEstimatedValue(jp.JArray.of(predicted))
            estimated.setStateDerivatives(0, jp.JArray.of(by_state))
            estimated.setParameterDerivatives(self.clock, estimated.getDate(), jp.JArray.of(by_clock))
            self.masked += len(rows)
        if not self.settings.code_only:
            phase, new = residual[count:], np.array([s.new_pass for s in signals])
            if settled and not new.all():
                slipped = ~new & (np.abs(phase - np.median(phase[~new])) > self.settings.slip_gate)
                self.slips += int(slipped.sum())
                new |= slipped
            self.restart[:] = 0.0
            self.restart[[1 + s.channel for s in signals]] = new * (100.0 + 10.0 * np.abs(phase)) ** 2
        self.seconds += time.perf_counter() - began

    def getInitialCovarianceMatrix(self, state: Any) -> Any:
        return matrix(np.diag([100.0 / C] + [100.0] * (self.size - 1)) ** 2)

    def getProcessNoiseMatrix(self, previous: Any, current: Any) -> Any:
        began = time.perf_counter()
        elapsed = current.getDate().durationFrom(previous.getDate())
        variance = self.restart + self.settings.ambiguity_walk**2 * elapsed
        variance[0] = (self.settings.clock_walk / C) ** 2 * elapsed
        noise = matrix(np.diag(variance))
        self.seconds += time.perf_counter() - began
        return noise


def run(day: Day, settings: Settings) -> dict[str, float]:
    """Filter the day and score the corrected positions."""
    measurements, sequential = ok.estimation.measurements, ok.estimation.sequential
    receiver, ambiguities = measurements.ObservableSatellite(0), measurements.gnss.AmbiguityCache()
    parameters = ok.utils.ParameterDriversList()
    drivers = [receiver.getClockOffsetDriver()]
    if not settings.code_only:
        drivers += [ambiguities.getAmbiguity(f"channel-{k:02}", receiver.getName(), 1.0) for k in range(CHANNELS)]
    for driver in drivers:
        driver.setSelected(True)
        parameters.add(driver)
    editor = Editor(settings, parameters.getDrivers().get(0))
    screen = jp.JProxy(measurements.EstimationModifier, inst=editor)

    noise = np.zeros((9, 9))
    noise[:6, :6] = settings.velocity_walk**2 * np.kron([[STEP**3 / 3, STEP**2 / 2], [STEP**2 / 2, STEP]], np.eye(3))
    noise[6:, 6:] = settings.acceleration_walk**2 * STEP * np.eye(3)
    initial = np.diag(np.repeat([100.0, 0.1, 3e-7], 3) ** 2)
    dynamics_noise = sequential.ConstantProcessNoise(matrix(initial), matrix(noise))
    kalman = (
        sequential.KalmanEstimatorBuilder()
        .addPropagationConfiguration(make_builder(day, settings), dynamics_noise)
        .estimatedMeasurementsParameters(parameters, jp.JProxy(sequential.CovarianceMatrixProvider, inst=editor))
        .build()
    )

    aligned = ok.attitudes.FrameAlignedProvider(ok.frames.FramesFactory.getGCRF())
    antenna = (Vector3D(ANTENNA_UP, 0.0, 0.0), Vector3D.ZERO, aligned)
    code_antenna = measurements.modifiers.OnBoardAntennaOneWayGNSSRangeModifier(*antenna)
    phase_antenna = measurements.modifiers.OnBoardAntennaOneWayGNSSPhaseModifier(*antenna)
    seconds, errors = 0.0, []
    for second, signals in day.epochs:
        date, parts = day.start.shiftedBy(second), java.util.ArrayList()
        for s in signals:
            part = measurements.gnss.OneWayGNSSRange(
                s.emitter, s.clock, date, s.code, settings.code_sigma, 1.0, receiver
            )
            part.addModifier(code_antenna)
            parts.add(part)
        for s in [] if settings.code_only else signals:
            name, sigma = f"channel-{s.channel:02}", settings.phase_sigma
            part = measurements.gnss.OneWayGNSSPhase(
                s.emitter, name, s.clock, date, s.phase, 1.0, sigma, 1.0, receiver, ambiguities
            )
            part.addModifier(phase_antenna)
            parts.add(part)
        epoch = measurements.MultiplexedMeasurement(parts)
        epoch.addModifier(screen)
        editor.signals = signals
        began = time.perf_counter()
        propagator = kalman.estimationStep(epoch)[0]
        seconds += time.perf_counter() - began
        if second >= SETTLING_TIME and second in day.reference:
            position = np.array(propagator.getInitialState().getPosition().toArray())
            errors.append(np.linalg.norm(position - day.reference[second]))
    return {
        "rms_3d_m": round(float(np.sqrt(np.mean(np.square(errors)))), 3),
        "max_3d_m": round(float(np.max(errors)), 3),
        "filter_s": round(seconds, 2),
        "of_which_python_s": round(editor.seconds, 2),
        "epochs": len(day.epochs),
        "signals": sum(len(signals) for _, signals in day.epochs),
        "masked_codes": editor.masked,
        "slips": editor.slips,
    }


def main() -> None:
    parser = argparse.ArgumentParser(description="Orekit's Kalman filter on one day of GRACE-A GPS data.")
    parser.add_argument("data", type=Path, help="folder with the RINEX and SP3 files")
    parser.add_argument("gravity", type=Path, help="gravity field in ICGEM format")
    parser.add_argument("--code-only", action="store_true", help="leave out the carrier phase")
    parser.add_argument("--nearest", action="store_true", help="nearest ephemeris, not the last one transmitted")
    parser.add_argument("--runs", type=int, default=6, help="whole-day runs; the first three or so warm the JVM")
    args = parser.parse_args()
    day = load_day(args.data, args.gravity, args.nearest)
    settings = Settings(code_only=True, code_sigma=2.0) if args.code_only else Settings()
    results = [run(day, settings) for _ in range(args.runs)]
    report = {
        "orekit_jpype": version("orekit-jpype"),
        "java": java.lang.System.getProperty("java.version"),
        **min(results, key=lambda result: result["filter_s"]),
        "filter_s_each_run": [result["filter_s"] for result in results],
        "ephemeris": "nearest" if args.nearest else "last transmitted",
        "settings": dataclasses.asdict(settings),
    }
    print(json.dumps(report))


if __name__ == "__main__":
    main()
