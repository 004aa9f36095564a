"""Specific force coefficients from a few revolutions of force."""

import math
from dataclasses import replace
from typing import Literal, NamedTuple, get_args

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


_EFFECTIVE, _EFFECTIVE_SDS, _TORQUE, _RUNOUT, _RUNOUT_ANGLE, _RPM, _POWER = 0, 2, 4, 5, 6, 7, 8
_SDS, _PLOUGHING, _DERIVED_COLUMNS = 9, 15, 17


class _Rows(NamedTuple):
    """Each array has a row for each window."""

    bounds: Floats
    zeros: Floats
    coefficients: Floats
    covariances: Floats
    shares: Floats
    summary: Floats
    derived: Floats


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
        self._last_tables: tuple[tuple[Engagement, int], ModelTables] | None = None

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
        forces, bounds = np.ascontiguousarray(forces, float), np.ascontiguousarray(bounds, float)
        count, columns, sensor = len(bounds), 8 if self._ploughing else 6, self._sensor
        settings = self._settings_for(engagement, revolutions)
        feed_mm_sample = feed_mm_min / (60 * sensor.rate_hz * self._cutter.teeth)
        whole = _Rows(
            bounds,
            np.ascontiguousarray(zeros, float),
            np.empty((count, columns)),
            np.empty((count, columns, columns)),
            np.empty((count, self._cutter.teeth)),
            np.empty((count, windows.SUMMARY_COLUMNS)),
            np.empty((count, _DERIVED_COLUMNS)),
        )
        steps = [
            round(math.log2((stop - start) * (feed_mm_sample / revolutions)) * FEED_STEPS_PER_OCTAVE)
            for start, stop in bounds.tolist()
        ]
        first = 0
        for stop in range(1, count + 1):
            if stop == count or steps[stop] != steps[first]:
                rows = whole if stop - first == count else _Rows(*(each[first:stop] for each in whole))
                self._fit_at_one_feed(
                    forces, rows, self._tables(engagement, steps[first]), settings, feed_mm_sample
                )
                first = stop

        summary, derived = whole.summary, whole.derived
        misfit = summary[:, windows.MISFIT]
        return WindowFits(
            coefficients=whole.coefficients[:, :6],
            coefficient_sds=derived[:, _SDS:_PLOUGHING],
            effective=derived[:, _EFFECTIVE:_EFFECTIVE_SDS],
            effective_sds=derived[:, _EFFECTIVE_SDS:_TORQUE],
            r2=summary[:, windows.R2],
            phase_rad=summary[:, windows.PHASE],
            spindle_rpm=derived[:, _RPM],
            torque_n_m=derived[:, _TORQUE],
            power_w=derived[:, _POWER],
            runout_um=derived[:, _RUNOUT],
            runout_angle_deg=derived[:, _RUNOUT_ANGLE],
            tooth_shares=whole.shares,
            ploughing=derived[:, _PLOUGHING:],
            misfit=misfit,
            fits_engagement=misfit < 1.0,
        )

    def _fit_at_one_feed(
        self,
        forces: Floats,
        rows: _Rows,
        tables: ModelTables,
        settings: windows.Settings,
        feed_mm_sample: float,
    ) -> None:
        bounds, zeros, coefficients, covariances, shares, summary, derived = rows
        windows.fit_windows(
            forces, bounds, zeros, self._sensor, tables, settings, coefficients, covariances, shares, summary
        )
        # Passing all the tables a second time would cost more than the arithmetic.
        model = tables.effective, tables.torque_n_m, tables.feed_mm_tooth / feed_mm_sample
        cut = tables.mean_lag_rad, tables.teeth, self._sensor.rate_hz
        if self._method != "pcr":
            _derive(*model, *cut, summary, coefficients, covariances, derived)
            return
        # Two components miss part of the force, so all but their own sds comes from least squares.
        _derive(*model, *cut, summary, coefficients.copy(), covariances, derived)
        mean_forces = summary[:, windows.MEAN_FORCES :] @ settings.rotation
        keep_two_components(tables, mean_forces, coefficients, covariances)
        _derive(*model, *cut, summary, coefficients, covariances, reduced := np.empty_like(derived))
        derived[:, _SDS:] = reduced[:, _SDS:]

    def _tables(self, engagement: Engagement, feed_step: int) -> ModelTables:
        if self._last_tables is None or self._last_tables[0] != (engagement, feed_step):
            along_x, harmonics = replace(engagement, feed_direction_deg=0.0), _HARMONICS[self._method]
            tables = model_tables(self._cutter, along_x, feed_step, self._ploughing, harmonics)
            self._last_tables = (engagement, feed_step), tables
        return self._last_tables[1]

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


@kernel
def _derive(
    effective: Floats,
    torques_n_m: Floats,
    tabulated_period: float,
    mean_lag_rad: float,
    teeth: int,
    rate_hz: float,
    summary: Floats,
    coefficients: Floats,
    covariances: Floats,
    derived: Floats,
) -> None:
    """Scales `coefficients` from the tables' feed to each window's own, and fills `derived`.

    `tabulated_period` is the revolution, in samples, that has the tables' feed.
    """
    columns = coefficients.shape[1]
    in_contact = np.empty(columns)
    for index in range(len(summary)):
        scale = tabulated_period / summary[index, windows.PERIOD]
        # A tooth that run-out lifts from the cut rubs on nothing, so the edge length is the one in contact.
        for column in range(columns):
            in_contact[column] = summary[index, windows.CONTACT] if column < 6 and column % 2 else 1.0
        for direction in range(2):
            value = variance = 0.0
            for row in range(columns):
                weight = effective[direction, row] * in_contact[row]
                value += weight * coefficients[index, row]
                for column in range(columns):
                    other = effective[direction, column] * in_contact[column]
                    variance += weight * covariances[index, row, column] * other
            derived[index, _EFFECTIVE + direction] = scale * value
            derived[index, _EFFECTIVE_SDS + direction] = scale * math.sqrt(variance)
        torque_n_m = 0.0
        derived[index, _PLOUGHING] = derived[index, _PLOUGHING + 1] = math.nan
        for column in range(columns):
            torque_n_m += torques_n_m[column] * in_contact[column] * coefficients[index, column]
            if column < 6:
                factor = 1.0 if column % 2 else scale
                coefficients[index, column] *= factor
                derived[index, _SDS + column] = factor * math.sqrt(covariances[index, column, column])
            else:
                derived[index, _PLOUGHING + column - 6] = coefficients[index, column]
        real, imag = summary[index, windows.RUNOUT_REAL], summary[index, windows.RUNOUT_IMAG]
        rpm = derived[index, _RPM] = 60 * rate_hz / summary[index, windows.PERIOD]
        derived[index, _TORQUE], derived[index, _POWER] = torque_n_m, torque_n_m * rpm * (math.pi / 30)
        derived[index, _RUNOUT] = 1000 * math.hypot(real, imag) if teeth > 1 else math.nan
        derived[index, _RUNOUT_ANGLE] = math.degrees(mean_lag_rad - math.atan2(imag, real)) % 360
