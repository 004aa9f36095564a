"""Specific force coefficients from a few revolutions of force."""

import math
from dataclasses import replace
from typing import Literal, get_args

import numpy as np

from estimators.errors import ModelError
from estimators.force.fit import windows
from estimators.force.fit.error_model import CoefficientPrior
from estimators.force.fit.pcr import keep_two_components
from estimators.force.fit.response import FrequencyResponse
from estimators.force.fit.results import WindowFits
from estimators.force.fit.spectrum import make_sensor
from estimators.force.fit.tables import FEED_STEPS_PER_OCTAVE, ModelTables, model_tables
from estimators.force.model.cutter import Cutter
from estimators.force.model.engagement import Engagement, check_feed_direction, feed_to_machine
from estimators.force.model.ploughing import Ploughing
from estimators.kernel import Floats, kernel

Method = Literal["harmonic", "least_squares", "pcr"]

# Least squares on the samples sees every harmonic; the harmonic method needs the higher ones only for r2.
_HARMONICS = {"harmonic": 16, "least_squares": 48, "pcr": 48}


class CoefficientEstimator:
    """Estimates the specific force coefficients of one cutter on one dynamometer.

    `axes` marks which of x, y and z are measured.
    """

    def __init__(
        self,
        cutter: Cutter,
        rate_hz: float,
        method: Method = "harmonic",
        axes: tuple[bool, bool, bool] = (True, True, True),
        prior: CoefficientPrior | None = None,
        response: FrequencyResponse | None = None,
        ploughing: Ploughing | None = None,
    ) -> None:
        if method not in get_args(Method):
            raise ModelError(f"method is {method!r}; choose one of {', '.join(get_args(Method))}")
        self._cutter, self._method, self._ploughing = cutter, method, ploughing
        self._sensor = make_sensor(rate_hz, np.array(axes, bool), cutter.teeth, _HARMONICS[method], response)
        self._precision: Floats = np.linalg.inv(prior.covariance).astype(float) if prior else np.empty((0, 0))
        self._information = self._precision @ prior.mean if prior else np.empty(0)
        self._settings: tuple[tuple[float, int], windows.Settings] | None = None

    def fit(
        self,
        forces: Floats,
        bounds: Floats,
        zeros: Floats,
        feed_mm_min: float,
        engagement: Engagement,
        *,
        revolutions: int = 3,
    ) -> WindowFits:
        """Fits the coefficients and the run-out in each window of force.

        `forces` is (3, n), raw. Window i has `revolutions` between the fractional samples `bounds[i]`, and
        its axes read `zeros[i]` in the air.
        """
        forces, bounds, zeros = (np.ascontiguousarray(each, dtype=float) for each in (forces, bounds, zeros))
        count, columns = len(bounds), 8 if self._ploughing else 6
        settings = self._settings_for(engagement, revolutions)
        feed_mm_sample = feed_mm_min / (60 * self._sensor.rate_hz * self._cutter.teeth)
        coefficients, covariances = np.empty((count, columns)), np.empty((count, columns, columns))
        shares, summary = np.empty((count, self._cutter.teeth)), np.empty((count, windows.SUMMARY_COLUMNS))
        sds, derived = np.empty((count, columns)), np.empty((count, _DERIVED_COLUMNS))

        feeds_mm = [(stop - start) * (feed_mm_sample / revolutions) for start, stop in bounds.tolist()]
        steps = [round(math.log2(feed_mm) * FEED_STEPS_PER_OCTAVE) for feed_mm in feeds_mm]
        starts = [index for index in range(count) if index == 0 or steps[index] != steps[index - 1]]
        for run in map(slice, starts, [*starts[1:], count]):
            tables = self._tables(engagement, steps[run.start])
            found = coefficients[run], covariances[run]
            windows.fit_windows(
                forces,
                bounds[run],
                zeros[run],
                self._sensor,
                tables,
                settings,
                *found,
                shares[run],
                summary[run],
            )
            if self._method == "pcr":
                # Two components miss part of the force, so the derived values come from least squares.
                whole = [each.copy() for each in found]
                keep_two_components(tables, summary[run, windows.MEAN_FORCES :] @ settings.rotation, *found)
                _derive(tables, feed_mm_sample, summary[run], *found, sds[run], derived[run])
                _derive(
                    tables, feed_mm_sample, summary[run], whole[0], whole[1], sds[run].copy(), derived[run]
                )
                continue
            _derive(tables, feed_mm_sample, summary[run], *found, sds[run], derived[run])

        spindle_rpm = 60 * self._sensor.rate_hz / summary[:, windows.PERIOD]
        return WindowFits(
            coefficients=coefficients[:, :6],
            coefficient_sds=sds[:, :6],
            effective=derived[:, _EFFECTIVE:_EFFECTIVE_SDS],
            effective_sds=derived[:, _EFFECTIVE_SDS:_TORQUE],
            r2=summary[:, windows.R2],
            phase_rad=summary[:, windows.PHASE],
            spindle_rpm=spindle_rpm,
            torque_n_m=derived[:, _TORQUE],
            power_w=derived[:, _TORQUE] * spindle_rpm * (math.pi / 30),
            runout_um=derived[:, _RUNOUT],
            runout_angle_deg=derived[:, _RUNOUT_ANGLE],
            tooth_shares=shares,
            ploughing=coefficients[:, 6:] if self._ploughing else np.full((count, 2), np.nan),
            misfit=summary[:, windows.MISFIT],
            fits_engagement=summary[:, windows.MISFIT] < 1,
        )

    def _tables(self, engagement: Engagement, feed_step: int) -> ModelTables:
        along_x = replace(engagement, feed_direction_deg=0.0) if engagement.feed_direction_deg else engagement
        return model_tables(self._cutter, along_x, feed_step, self._ploughing, _HARMONICS[self._method])

    def _settings_for(self, engagement: Engagement, revolutions: int) -> windows.Settings:
        key = (engagement.feed_direction_deg, revolutions)
        if self._settings is None or self._settings[0] != key:
            check_feed_direction(engagement)
            rotation = feed_to_machine(engagement)
            axis_projection = (rotation.T * self._sensor.axes) @ rotation
            is_least_squares = self._method != "harmonic"
            self._settings = (
                key,
                windows.Settings(
                    is_least_squares,
                    revolutions,
                    rotation,
                    axis_projection,
                    self._precision,
                    self._information,
                ),
            )
        return self._settings[1]


_EFFECTIVE, _EFFECTIVE_SDS, _TORQUE, _RUNOUT, _RUNOUT_ANGLE, _DERIVED_COLUMNS = 0, 2, 4, 5, 6, 7


@kernel
def _derive(
    tables: ModelTables,
    feed_mm_sample: float,
    summary: Floats,
    coefficients: Floats,
    covariances: Floats,
    sds: Floats,
    derived: Floats,
) -> None:
    """Scales `coefficients` from the tables' feed to each window's own, and fills `sds` and `derived`."""
    columns = coefficients.shape[1]
    in_contact = np.ones(columns)
    for index in range(len(summary)):
        scale = tables.feed_mm_tooth / (summary[index, windows.PERIOD] * feed_mm_sample)
        # A tooth that run-out lifts from the cut rubs on nothing, so the edge length is the one in contact.
        for column in range(1, 6, 2):
            in_contact[column] = summary[index, windows.CONTACT]
        for direction in range(2):
            weights, value, variance = tables.effective[direction] * in_contact, 0.0, 0.0
            for row in range(columns):
                value += weights[row] * coefficients[index, row]
                for column in range(columns):
                    variance += weights[row] * covariances[index, row, column] * weights[column]
            derived[index, _EFFECTIVE + direction] = scale * value
            derived[index, _EFFECTIVE_SDS + direction] = scale * math.sqrt(variance)
        torque_n_m = 0.0
        for column in range(columns):
            torque_n_m += tables.torque_n_m[column] * in_contact[column] * coefficients[index, column]
            factor = scale if column < 6 and column % 2 == 0 else 1.0
            coefficients[index, column] *= factor
            sds[index, column] = factor * math.sqrt(covariances[index, column, column])
        real, imag = summary[index, windows.RUNOUT_REAL], summary[index, windows.RUNOUT_IMAG]
        derived[index, _TORQUE] = torque_n_m
        derived[index, _RUNOUT] = 1000 * math.hypot(real, imag) if tables.teeth > 1 else math.nan
        derived[index, _RUNOUT_ANGLE] = math.degrees(tables.mean_lag_rad - math.atan2(imag, real)) % 360
