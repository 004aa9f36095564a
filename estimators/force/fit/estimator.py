"""Specific force coefficients from a few revolutions of force."""

import math
from typing import Literal, get_args

import numpy as np

from estimators.errors import ModelError
from estimators.force.fit import windows
from estimators.force.fit.response import FrequencyResponse
from estimators.force.fit.results import WindowFits
from estimators.force.fit.spectrum import make_sensor
from estimators.force.fit.tables import FEED_STEPS_PER_OCTAVE, ModelTables, model_tables
from estimators.force.fit.trust import CoefficientPrior
from estimators.force.model.cutter import Cutter
from estimators.force.model.engagement import Engagement, check_feed_direction, feed_to_machine
from estimators.force.model.ploughing import Ploughing
from estimators.kernel import Floats

Method = Literal["harmonic", "least_squares", "pcr"]


class CoefficientEstimator:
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
        self._harmonics = 16 if method == "harmonic" else 48
        self._sensor = make_sensor(
            rate_hz, np.array(axes, dtype=bool), cutter.teeth, self._harmonics, response
        )
        self._precision = np.linalg.inv(prior.covariance) if prior else np.empty((0, 0))
        self._information = self._precision @ prior.mean if prior else np.empty(0)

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
        check_feed_direction(engagement)
        forces, bounds, zeros = (np.ascontiguousarray(a, dtype=float) for a in (forces, bounds, zeros))
        teeth, rate = self._cutter.teeth, self._sensor.rate_hz
        w, c = len(bounds), 8 if self._ploughing else 6
        per_period = feed_mm_min / (60 * rate * teeth)
        steps = np.round(
            np.log2((bounds[:, 1] - bounds[:, 0]) / revolutions * per_period) * FEED_STEPS_PER_OCTAVE
        )
        rotation = feed_to_machine(engagement)
        settings = windows.Settings(
            self._method != "harmonic",
            revolutions,
            rotation,
            (rotation.T * self._sensor.axes) @ rotation,
            self._precision,
            self._information,
        )
        k, cov, shares, s = (
            np.full((w, c), np.nan),
            np.full((w, c, c), np.nan),
            np.full((w, teeth), np.nan),
            np.full((w, windows.SUMMARY_COLUMNS), np.nan),
        )
        eff, sd, torque, lag, scale = (
            np.empty((w, 2)),
            np.empty((w, 2)),
            np.empty(w),
            np.empty(w),
            np.empty(w),
        )
        for i in range(w):
            e = engagement
            t: ModelTables = model_tables(
                self._cutter,
                Engagement(e.axial_depth_mm, e.radial_depth_mm, e.direction, 0.0, e.stepover),
                int(steps[i]),
                self._ploughing,
                self._harmonics,
            )
            j = slice(i, i + 1)
            windows.fit_windows(
                forces, bounds[j], zeros[j], self._sensor, t, settings, k[j], cov[j], shares[j], s[j]
            )
            scale[i] = t.feed_mm_tooth / (s[i, windows.PERIOD] * per_period)
            eff[i] = t.effective @ k[i] * scale[i]
            sd[i] = np.sqrt(np.diag(t.effective @ cov[i] @ t.effective.T))
            torque[i], lag[i] = t.torque_n_m @ k[i], t.mean_lag_rad
        k[:, 0:6:2] *= scale[:, None]
        rpm = 60 * rate / s[:, windows.PERIOD]
        u = s[:, windows.RUNOUT_REAL] + 1j * s[:, windows.RUNOUT_IMAG]
        return WindowFits(
            k[:, :6],
            np.sqrt(np.einsum("wii->wi", cov))[:, :6],
            eff,
            sd,
            s[:, windows.R2],
            s[:, windows.PHASE],
            rpm,
            torque,
            torque * rpm * math.pi / 30,
            1000 * abs(u),
            np.degrees(lag - np.angle(u)) % 360,
            shares,
            k[:, 6:] if self._ploughing else np.full((w, 2), np.nan),
            s[:, windows.MISFIT],
            s[:, windows.MISFIT] < 1,
        )
