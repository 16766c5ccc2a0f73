"""The adaptive noise of docs/method.md at a step of 30 s, satellite by satellite, with dictionaries and no masks."""

import numpy as np

STEP = 30.0


def at_least(value, bound, width):
    """A floor whose corner is rounded by a cubic."""
    return max(value, bound) + max(width - abs(value - bound), 0.0) ** 3 / (6 * width**2)


class Adaptation:
    def __init__(self, values, geometric):
        prefix = "adaptive_noise."
        self.values = {name.removeprefix(prefix): value for name, value in values.items()}
        self.geometric, self.clock, self.code, self.satellites = geometric, 1.0, {}, {}
        self.receiver, self.observed = [-2 * np.log(self.values["receiver.slack"])] * 2, [0.0, 0.0]
        self.dynamics, self.pulls, self.level, self.surge = 1.0, [], -0.5, 0.0

    def receiver_factor(self, kind):
        return np.exp(at_least(self.receiver[kind], 0.0, 0.5))

    def code_factor(self, prn):
        kept = self.values.get("code.kept", 1.0)
        return kept + (1 - kept) * self.code.get(prn, 1.0)

    def satellite_factor(self, prn):
        if not self.geometric:
            return 1.0
        prior = self.values["sippe.prior"]
        total, weight = np.sum([(0.0, 0.0), *self.satellites.values()], axis=0)
        own_total, own_weight = self.satellites.get(prn, (0.0, 0.0))
        mean = at_least((total + 32 * prior) / (weight + 32 * prior), 0.05, 0.05)
        least = self.values["sippe.least"] ** 2
        return at_least((own_total / mean + prior) / (own_weight + prior), least, least)

    def update(self, labels, innovation, covariance, passed, walks, by_clock, clock_variance):
        """`labels` name the rows by kind and satellite; `passed` has an entry for each tested observation."""
        alone = {}
        for row, label in enumerate(labels):
            others = np.arange(len(labels)) != row
            regression = np.linalg.solve(covariance[others][:, others], covariance[others, row])
            variance = covariance[row, row] - regression @ covariance[others, row]
            alone[label] = (innovation[row] - regression @ innovation[others]) ** 2 / variance, variance
        for kind in (0, 1):
            self._update_receiver(kind, alone, {prn: good for (own, prn), good in passed.items() if own == kind})
        if passed:
            weighted = np.linalg.solve(covariance, by_clock)
            self._update_clock((weighted @ innovation) ** 2 / (weighted @ by_clock), clock_variance)
        if self.geometric:
            self._update_satellites(alone, passed, walks)

    def update_dynamics(self, pull, information, observed):
        """`pull` is H' inv(S) v and `information` H' inv(S) H, for the position."""
        values = {name.removeprefix("dynamics."): value for name, value in self.values.items()}
        self.pulls.insert(0, (pull + np.zeros(3), information + np.zeros((3, 3))))
        weights = np.exp(-STEP * np.arange(len(self.pulls) + 1) / values["window"])
        total = sum(weight * each[0] for weight, each in zip(weights, self.pulls, strict=False))
        covariance = sum(weight**2 * each[1] for weight, each in zip(weights, self.pulls, strict=False))
        square = -at_least(
            -total @ np.linalg.solve(covariance + 1e-6 * np.eye(3), total) / 3, -(values["clip"] ** 2), 0.5
        )
        most = 2 * np.log(values["most"])
        if observed:
            self.level += (1 - weights[1]) * values["window"] / values["response"] * (square - values["tolerance"] ** 2)
        self.level = -at_least(-at_least(self.level, -0.5, 0.05), -most, 0.5)
        surge = values["gain"] * at_least(square - values["gate"] ** 2, 0.0, 0.5)
        self.surge = surge if observed else weights[1] * self.surge
        self.dynamics = np.exp(-at_least(-at_least(self.level, 0.0, 0.5) - self.surge, -most, 0.5))

    def _update_receiver(self, kind, alone, passed):
        values, excess = self.values, 0.0
        for prn, good in passed.items():
            square = good and alone[kind, prn][0] * (1 if kind else self.code_factor(prn))
            excess += (square / (square + 2 * values["receiver.tolerance"] ** 2) if good else 1.0) - 0.2421
        response = values["receiver.first_response"] * (1 + self.observed[kind] / values["receiver.settling"])
        change = (1 - np.exp(-STEP / min(response, values["receiver.response"]))) * excess / max(len(passed), 3.5)
        self.receiver[kind] = at_least(self.receiver[kind] + change, -2 * np.log(values["receiver.slack"]), 0.05)
        self.observed[kind] += STEP * bool(passed)

    def _update_clock(self, square, model_variance):
        values = self.values
        self.clock *= 1 + (1 - np.exp(-STEP / values["clock.memory"])) * (square - values["clock.tolerance"] ** 2)
        least = (
            -at_least(-(values["clock.best_walk"] ** 2) * STEP / model_variance, -1.0, 0.1) if self.geometric else 1.0
        )
        self.clock = at_least(self.clock, least, 0.1 * least)

    def _update_satellites(self, alone, passed, walks):
        values, factors = self.values, {prn: self.satellite_factor(prn) for prn in walks}
        for (kind, prn), good in passed.items():
            if kind == 0:
                level, square = self.code.get(prn, 1.0), alone[0, prn][0] if good else values["code.rejected"] ** 2
                share = 1 - np.exp(-STEP / values["code.memory"])
                self.code[prn] = level + share * (square * self.code_factor(prn) - level)
            elif good:
                square, share = -at_least(-alone[1, prn][0], -16.0, 8.0), walks[prn] / alone[1, prn][1]
                faded = np.exp(-STEP / values["sippe.memory"]) * np.array(self.satellites.get(prn, (0.0, 0.0)))
                self.satellites[prn] = faded + np.array([factors[prn] * share * (share + square - 1), share**2])
