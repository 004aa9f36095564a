"""flankwatch's wear model for one indicator and microscope readings, written again in NumPy.

A tool is a row of standard normal numbers. The errors' drift is timed by the typical tool's age, where
flankwatch uses its estimate of this tool's; the benchmark's tool is a typical one.
"""

import numpy as np

SHARES = [0.05, 0.5, 0.95]


class Model:
    def __init__(self, job):
        self.__dict__.update({name: np.array(value) for name, value in job["model"].items()})
        middles = (self.ages[1:] + self.ages[:-1]) / 2
        memory = np.exp(-np.abs(middles[:, None] - middles) / self.wander_span)
        self.wander = self.wander_sd * np.linalg.cholesky(memory).T
        self.size = 4 + len(self.modes) + len(self.wander)
        self.row_ages = np.array(job["times_s"]) / self.life_s
        self.indicators, self.readings = np.log(job["indicators"]), np.array(job["readings_um"], float)
        self.read = np.flatnonzero(np.isfinite(self.readings))

        ages, earlier = self.row_ages, np.minimum.outer(self.row_ages, self.row_ages)
        lingering = (np.exp(-np.abs(ages[:, None] - ages) / self.batch_age) + np.eye(len(ages))) / 2
        sensor = self.offset_sd**2 + self.drift_sd**2 * earlier + self.noise_sd**2 * lingering
        self.hidden = self.start_sd_um**2 + self.drift_sd_um**2 * earlier
        errors_um = self.reading_sd_um * (0.5 + 0.5 * self.readings[self.read] / self.scale_um)
        microscope = self.hidden[np.ix_(self.read, self.read)] + np.diag(errors_um**2)
        self.whiten_sensor, self.whiten_readings = (
            np.linalg.inv(np.linalg.cholesky(each)) for each in (sensor, microscope)
        )

    def log_likelihoods(self, wear_um, gains, first=0):
        """Of rows `first` and later, each given those before it. `wear_um` is (tools, rows so far)."""
        rows = wear_um.shape[1]
        residuals = self.indicators[:rows] - gains[:, None] * self.rise_at(wear_um)
        return self.weigh(residuals, wear_um, first)

    def rise_at(self, wear_um):
        return np.interp(wear_um, self.rise_wear_um, self.rise)

    def weigh(self, residuals, wear_um, first):
        rows = residuals.shape[1]
        innovations = residuals @ self.whiten_sensor[first:rows, :rows].T
        total = -(self.freedom + 1) / 2 * np.log1p(innovations**2 / self.freedom).sum(axis=1)
        skipped = np.searchsorted(self.read, first)
        return total - 0.5 * (self._reading_innovations(wear_um)[:, skipped:] ** 2).sum(axis=1)

    def whole_wear_um(self, wear_um, shocks):
        """At the last row, with the wear that no load shows."""
        row, innovations = wear_um.shape[1] - 1, self._reading_innovations(wear_um)
        count = innovations.shape[1]
        gains = self.whiten_readings[:count, :count] @ self.hidden[self.read[:count], row]
        return wear_um[:, row] + innovations @ gains + np.sqrt(self.hidden[row, row] - gains @ gains) * shocks

    def _reading_innovations(self, wear_um):
        read = self.read[self.read < wear_um.shape[1]]
        return (self.readings[read] - wear_um[:, read]) @ self.whiten_readings[: len(read), : len(read)].T


class Tools:
    def __init__(self, model, draws):
        life, height, used, gain = draws[:, :4].T
        shape, wander = np.split(draws[:, 4:], [len(model.modes)], axis=1)
        steps = np.diff(model.wear_um) * np.exp(shape @ model.modes + model.height_log_sd * height[:, None])
        durations = np.diff(model.ages) * np.exp(wander @ model.wander - model.wander_sd**2 / 2)
        self.levels_um, self.knot_ages = (
            np.pad(each, ((0, 0), (1, 0))).cumsum(axis=1) for each in (steps, durations)
        )
        self.start = model.used_age_per_sd * np.maximum(used - model.used_from, 0)
        self.pace, self.gain = np.exp(-model.life_log_sd * life), np.exp(model.gain_log_sd * gain)
        # Laid end to end, all tools' paths are one table, and one call interpolates in all of them.
        self._offsets = 1000.0 * np.arange(len(draws))[:, None]
        ends = self.knot_ages[:, -1:] + 500, self.levels_um[:, -1:] + 500 * steps[:, -1:] / durations[:, -1:]
        self._table = (
            (np.hstack([self.knot_ages, ends[0]]) + self._offsets).ravel(),
            np.hstack([self.levels_um, ends[1]]).ravel(),
        )

    def wear_um(self, ages):
        """(tools, ages)."""
        return np.interp(self._offsets + self.start[:, None] + self.pace[:, None] * ages, *self._table)


class Bootstrap:
    """Tools that are drawn once. A particle is only an index, which makes resampling as cheap as it can be."""

    def __init__(self, model, count, random):
        self.model, self.tools = model, Tools(model, random.standard_normal((count, model.size)))
        self.shocks = random.standard_normal(count)
        self.wear_um, self.residuals = np.empty((2, count, len(model.row_ages)))

    def log_likelihood(self, row):
        model = self.model
        self.wear_um[:, row] = self.tools.wear_um(model.row_ages[row : row + 1])[:, 0]
        self.residuals[:, row] = model.indicators[row] - self.tools.gain * model.rise_at(self.wear_um[:, row])
        return model.weigh(self.residuals[:, : row + 1], self.wear_um[:, : row + 1], row)

    def whole_wear_um(self, row):
        return self.model.whole_wear_um(self.wear_um[:, : row + 1], self.shocks)


def quantiles(values, weights):
    order = values.argsort()
    return values[order[weights[order].cumsum().searchsorted(np.multiply(SHARES, weights.sum()))]].tolist()
