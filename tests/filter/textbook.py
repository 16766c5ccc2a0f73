"""The paper's filter and the geometric one as a plain NumPy loop whose state vector grows and shrinks; RTS smoothing.

It takes no shortcut: every force is evaluated at every stage of a fine Runge-Kutta scheme, and the transition matrix is
the derivative of that. It shares only the forces' formulas with jaxod, and is told what was rejected.
"""

import jax
import jax.numpy as jnp
import numpy as np

from jaxod import Flag
from jaxod._dynamics.central import central_acceleration
from jaxod._dynamics.force import Point
from jaxod._dynamics.gravity import EGM2008_FILE
from tests.filter.textbook_adaptation import Adaptation

C, GM, RADIUS, STEP, SUBSTEPS = 299792458.0, 3.986004415e14, 6378137.0, 30.0, 12
FORCE_STATES = ["dmc_radial", "dmc_along", "dmc_cross", "cd", "cr"]
CORE = ["x", "y", "z", "vx", "vy", "vz", *FORCE_STATES, "clock", "drift"]


@jax.jit
def exact_step(forces, start, environment):
    """The orbit after one step, and its derivative by the orbit and the forces' states."""

    def propagate(start):
        states = dict(zip(FORCE_STATES, start[6:], strict=True))

        def slope(time, orbit):
            point = Point(orbit[:3], orbit[3:], environment.shifted(time - STEP))
            others = sum(force.acceleration(point, states) for force in forces.values())
            return jnp.concatenate([orbit[3:], central_acceleration(orbit[:3], environment.to_fixed[2]) + others])

        def substep(orbit, time):
            def stage(last, offset):
                return (slope(time + offset, orbit + offset * last),) * 2

            length = STEP / SUBSTEPS
            slopes = jax.lax.scan(stage, jnp.zeros(6), length * jnp.array([0, 0.5, 0.5, 1]))[1]
            return orbit + length / 6 * jnp.array([1.0, 2, 2, 1]) @ slopes, None

        return (jax.lax.scan(substep, start[:6], jnp.arange(SUBSTEPS) * STEP / SUBSTEPS)[0],) * 2

    return jax.jacfwd(propagate, has_aux=True)(start)


def unit(vector):
    return vector / np.linalg.norm(vector)


def sight(kinematic, epoch, channel, height):
    """Range with both clocks, sine of the elevation, wind-up and line of sight."""
    position, velocity, clock = kinematic[:3], kinematic[3:6], kinematic[6] + kinematic[7] * epoch.tag_offset
    arrival = epoch.tag_offset - clock / C
    up, normal = unit(position), unit(np.cross(position, velocity))
    antenna = position + velocity * arrival - GM * up / (position @ position) * arrival**2 / 2 + height * up
    flight = 0.0
    for _ in range(5):
        since = arrival - flight - epoch.emit_offset[channel]
        emitter = epoch.emitter_position[channel] + epoch.emitter_velocity[channel] * since
        flight = np.linalg.norm(emitter - antenna) / C
    radii = np.linalg.norm(emitter) + np.linalg.norm(antenna)
    shapiro = 2 * GM / C**2 * np.log((radii + C * flight) / (radii - C * flight))

    travel, down = unit(antenna - emitter), -unit(emitter)
    panel = unit(np.cross(down, epoch.environment.sun - emitter))
    forward = np.cross(panel, down)
    sent = forward - travel * (travel @ forward) - np.cross(travel, panel)
    received = normal - travel * (travel @ normal) + np.cross(travel, np.cross(up, normal))
    turns = np.sign(travel @ np.cross(sent, received)) * np.arccos(unit(sent) @ unit(received)) / (2 * np.pi)
    return C * flight + shapiro + clock - epoch.emitter_clock[channel], -travel @ up, turns, -travel


def omitted_gravity(orbit, degree):
    """The white acceleration that stands for the degrees above `degree`, GCRF."""
    with np.load(EGM2008_FILE) as field:
        known = np.sum(field["cosine"] ** 2 + field["sine"] ** 2, axis=1)
    radius, density = np.linalg.norm(orbit[:3]), 0.0
    for n in range(degree + 1, degree + 33):
        power = known[n] if n <= 120 else known[120] * (120 / n) ** 3
        radial = GM / radius**2 * (n + 1) * (RADIUS / radius) ** n
        density += radial**2 * power * 2 / (n * np.sqrt(GM / radius**3))
    along = axes_of(orbit[:3], orbit[3:6])[1]
    return density * (np.eye(3) - 0.9 * np.outer(along, along))


@jax.jit
def drag_square(drag, before, state, environment):
    """The mean of that at both ends of the step."""
    ends = (Point(orbit[:3], orbit[3:6], environment) for orbit in (before, state))
    return sum(jnp.sum(drag.acceleration(point, {"cd": state[9]}) ** 2) for point in ends) / 2


def axes_of(position, velocity):
    up, normal = unit(position), unit(np.cross(position, velocity))
    return np.array([up, np.cross(normal, up), normal])


class PaperErrors:
    """One sippe per pass. A process is its prior sigma, and a step's decay and variance."""

    receiver, per_pass, per_satellite = (), ("sippe", "ambiguity"), ()

    def __init__(self, values):
        self.processes = {"sippe": (values["sippe.sigma.G"], 1.0, (values["sippe.rate.G"] * STEP) ** 2)}

    def partials(self, epoch, channel, orbit, towards):
        """Of code and phase, by state."""
        return {("sippe", epoch.satellite[channel]): (1, 1)}


class GeometricErrors:
    receiver = ("tilt_x", "tilt_y", *(f"pattern_{term}" for term in range(8)))
    per_pass, per_satellite = ("ambiguity",), ("sippe", "along", "cross")

    def __init__(self, values):
        def gauss_markov(sigma, tau):
            return sigma, np.exp(-STEP / tau), sigma**2 * (1 - np.exp(-2 * STEP / tau))

        sigma = values["sippe.sigma.G"]
        self.processes = {"sippe": gauss_markov(sigma, 2 * sigma**2 / (30 * values["sippe.rate.G"] ** 2))}
        for axis in ("along", "cross"):
            self.processes[axis] = gauss_markov(values[f"gnss_orbit.{axis}.G"], values[f"gnss_orbit.{axis}_tau"])
        for name in self.receiver:
            tilt = gauss_markov(values["frame.sigma.G"], values["frame.tau"])
            self.processes[name] = tilt if "tilt" in name else (values["code_pattern.sigma"], 1.0, 0.0)

    def partials(self, epoch, channel, orbit, towards):
        prn, emitter = epoch.satellite[channel], epoch.emitter_position[channel]
        _, along, cross = axes_of(emitter, epoch.emitter_velocity[channel]) @ towards
        both = {("sippe", prn): 1, ("along", prn): along, ("cross", prn): cross}
        for name, axis in zip(self.receiver[:2], epoch.environment.to_fixed, strict=False):
            both[name] = np.cross(axis / RADIUS, emitter) @ towards
        r, t, n = axes_of(orbit[:3], orbit[3:6]) @ towards
        pattern = zip(self.receiver[2:], (r, t, n, r * r, r * t, r * n, t * n, t * t - n * n), strict=True)
        return {name: (value, value) for name, value in both.items()} | {name: (value, 0) for name, value in pattern}


def textbook_filter(model, arc, solution):
    """By epoch number: the names of the states, then state, covariance, transition and their predicted values."""
    values, height = model.parameters(), float(model.antenna.offset[0])
    errors = (GeometricErrors if model.method == "geometric" else PaperErrors)(values)
    processes = errors.processes | {"ambiguity": (0.0, 1.0, values["ambiguity.walk"] ** 2 * STEP)}
    adaptation = Adaptation(values, model.method == "geometric")
    flags, tested = np.asarray(solution.flags), np.asarray(solution._editing.tested)
    dmc = np.array([values[f"dmc.sigma.{axis}"] for axis in ("radial", "along", "cross")])
    decay = np.exp(-STEP / values["dmc.tau"])
    names, fix = [*CORE, *errors.receiver], arc.start
    state = np.r_[fix.position, fix.velocity, 0, 0, 0, model.forces["drag"].cd, model.forces["radiation"].cr]
    state = np.r_[state, fix.clock, fix.drift, np.zeros(len(errors.receiver))]
    sigmas = [100] * 3 + [1] * 3 + [*dmc, values["drag.sigma"], values["radiation.sigma"], 300, 10]
    covariance = np.diag(np.square(sigmas + [processes[name][0] for name in errors.receiver]))
    integrated = np.array([[STEP**3 / 3, STEP**2 / 2], [STEP**2 / 2, STEP]])
    kinematic, history, wind_up, log_likelihood, met = [0, 1, 2, 3, 4, 5, 11, 12], {}, {}, 0.0, []

    for number in np.flatnonzero(arc.epochs.running):
        epoch = jax.tree.map(lambda leaf, number=number: np.asarray(leaf[number]), arc.epochs)
        channels = np.flatnonzero(epoch.satellite)
        new_names, restarted, carried = [*CORE, *errors.receiver], set(), {}
        for channel in channels:
            prn = epoch.satellite[channel]
            new_names += [(kind, prn) for kind in errors.per_pass]
            met += [prn] * (prn not in met)
            if epoch.new_satellite[channel]:
                restarted |= {(kind, prn) for kind in errors.per_satellite}
            if epoch.new_pass[channel] or epoch.new_satellite[channel]:
                restarted |= {(kind, prn) for kind in errors.per_pass}
                adaptation.code.pop(prn, None)
            restarted |= {("ambiguity", prn)} if epoch.new_phase_arc[channel] else set()
            if epoch.new_ephemeris[channel] and "sippe" in errors.per_pass:
                restarted |= {("sippe", prn)}
            elif epoch.new_ephemeris[channel]:
                # The truth stays, so the error of the new record is that of the old one, plus old minus new.
                radial, along, cross, clock = epoch.ephemeris_jump[channel]
                carried |= {("sippe", prn): 0.98 * radial - clock, ("along", prn): along, ("cross", prn): cross}
        new_names += [(kind, prn) for prn in met for kind in errors.per_satellite]
        keep = np.array([[new == old and new not in restarted for old in names] for new in new_names], float)
        keep[6:9] *= decay
        noise = np.zeros(len(new_names))
        noise[6:9] = dmc**2 * (1 - decay**2)
        noise[9:11] = values["drag.walk"] ** 2 * STEP, values["radiation.walk"] ** 2 * STEP
        noise[9] += (values["drag.relative_walk"] * state[9]) ** 2 * STEP
        walks = {}
        for index, name in enumerate(new_names[13:], 13):
            sigma, kept, variance = processes[name if isinstance(name, str) else name[0]]
            if name[0] == "sippe" and name not in restarted:
                variance = walks[name[1]] = variance * adaptation.satellite_factor(name[1])
            keep[index], noise[index] = kept * keep[index], sigma**2 if name in restarted else variance
        names, state = new_names, keep @ state + [carried.get(name, 0.0) for name in new_names]

        move, before = np.eye(len(names)), state[:6].copy()
        move[:6, :11], state[:6] = exact_step(model.forces, state[:11], epoch.environment)
        move[11, 12], state[11] = STEP, state[11] + STEP * state[12]
        covariance = move @ (keep @ covariance @ keep.T + np.diag(noise)) @ move.T
        omitted = sum(omitted_gravity(orbit, model.forces["gravity"].degree) for orbit in (before, state)) / 2
        drag = drag_square(model.forces["drag"], before, state[:10], epoch.environment)
        white = adaptation.dynamics * values["process.acceleration"] ** 2 + values["drag.noise"] ** 2 * drag
        covariance[:6, :6] += np.kron(integrated, white * np.eye(3) + omitted)
        clock_noise = values["process.drift"] ** 2 * integrated + np.diag([values["process.clock"] ** 2 * STEP, 0])
        covariance[11:13, 11:13] += adaptation.clock * clock_noise

        rows, labels, wide = [], [], 1e4 + 10 * np.trace(covariance[:3, :3])
        for channel in channels:
            prn, at = epoch.satellite[channel], state[kinematic]
            modelled, sine, turns, towards = sight(at, epoch, channel, height)
            wind_up[prn] = turns + np.round(wind_up.get(prn, 0.0) - turns)
            design = np.zeros((2, len(names)))
            for name, partials in errors.partials(epoch, channel, at, towards).items():
                design[:, names.index(name)] = partials
            code, phase = np.array([epoch.code[channel], epoch.phase[channel]]) - modelled - design @ state
            for index in (0, 1, 2, 6):
                ahead, behind = (sight(at + sign * np.eye(8)[index], epoch, channel, height)[0] for sign in (50, -50))
                design[:, kinematic[index]] = (ahead - behind) / 100
            ambiguity = names.index(("ambiguity", prn))
            design[1, ambiguity], phase = 1, phase - epoch.wind_up_length[channel] * wind_up[prn]
            code_flag, phase_flag = flags[number, :, channel]
            if code_flag == Flag.USED:
                sigma = values["noise.code"] / max(sine, 0.15) ** values["noise.exponent"]
                variance = (sigma**2 + values["noise.code_floor"] ** 2) * adaptation.code_factor(prn)
                rows.append((code, design[0], variance * adaptation.receiver_factor(0)))
                labels.append((0, prn))
            if phase_flag in (Flag.NEW_ARC, Flag.SLIP):
                state[ambiguity] = phase
                covariance[ambiguity, ambiguity] += wide
            if phase_flag in (Flag.USED, Flag.NEW_ARC, Flag.SLIP):
                weak = values["noise.horizon_phase"] * np.exp(min(-sine / values["noise.horizon_width"], 1))
                variance = (values["noise.phase"] ** 2 + weak**2) * adaptation.receiver_factor(1)
                rows.append((phase - state[ambiguity], design[1], variance))
                labels.append((1, prn))

        predicted = state, covariance
        if rows:
            innovation, design, variance = map(np.array, zip(*rows, strict=True))
            innovation_covariance = design @ covariance @ design.T + np.diag(variance)
            gain = np.linalg.solve(innovation_covariance, design @ covariance).T
            rest = np.eye(len(names)) - gain @ design
            state, covariance = state + gain @ innovation, rest @ covariance @ rest.T + (gain * variance) @ gain.T
            fit = innovation @ np.linalg.solve(innovation_covariance, innovation)
            log_likelihood -= (fit + np.linalg.slogdet(2 * np.pi * innovation_covariance)[1]) / 2
            passed = {
                (kind, epoch.satellite[channel]): flags[number, kind, channel] == Flag.USED
                for kind, channel in np.argwhere(tested[number])
            }
            by_clock = design[:, 11]
            adaptation.update(labels, innovation, innovation_covariance, passed, walks, by_clock, clock_noise[0, 0])
        if model.method == "geometric":
            weighted = np.linalg.solve(innovation_covariance, design[:, :3]).T if rows else None
            pull = (weighted @ innovation, weighted @ design[:, :3]) if rows else (0.0, 0.0)
            adaptation.update_dynamics(*pull, tested[number].any())
        history[number] = (names, state, covariance, move @ keep, *predicted)
    return history, log_likelihood


def textbook_smoother(history):
    """Rauch, Tung and Striebel's recursion. By epoch number: names, state and covariance."""
    numbers = sorted(history)
    smoothed = {numbers[-1]: history[numbers[-1]][:3]}
    for number in reversed(numbers[:-1]):
        names, state, covariance = history[number][:3]
        transition, predicted, predicted_covariance = history[number + 1][3:]
        _, later, later_covariance = smoothed[number + 1]
        scale = np.sqrt(np.diag(predicted_covariance))[:, None]
        gain = (np.linalg.solve(predicted_covariance / scale / scale.T, transition @ covariance / scale) / scale).T
        change = gain @ (later_covariance - predicted_covariance) @ gain.T
        smoothed[number] = (names, state + gain @ (later - predicted), covariance + change)
    return smoothed
