"""Splits a stream of samples into spindle revolutions, with no encoder."""

import math

import numpy as np

from estimators.errors import ModelError
from estimators.force.angular import fourier_basis
from estimators.force.revolutions.kalman import STATE, UNKNOWN_SPEED_VARIANCE, track
from estimators.kernel import Floats

_LOOK_AHEAD_REVOLUTIONS = 4
_LEAST_SAMPLES_PER_REVOLUTION = 2


class RevolutionTracker:
    """Finds where revolutions end. The answer does not depend on how the samples are split into blocks.

    After a restart it holds back four revolutions to learn the speed; from then on, each is reported by the
    call that delivers its last sample.
    """

    def __init__(self, rate_hz: float, teeth: int) -> None:
        if not 0 < rate_hz < math.inf or teeth < 1:
            raise ModelError(f"no clock runs at {rate_hz:g} Hz with {teeth} teeth; give both above 0")
        self._rate_hz = rate_hz
        self._teeth = int(teeth)
        self._states = np.zeros(1, STATE)
        self._signals = np.empty((3, 0))
        self._first_sample = self._first_held = self._available = 0
        self._looking_ahead = True
        self._unreported = np.empty(0)

    @property
    def spindle_rpm(self) -> float:
        """The present estimate of the speed."""
        return 60 * self._rate_hz / float(self._states["period"][0])

    def restart(self, first_sample: int, nominal_rpm: float) -> None:
        """Forgets everything. The next sample is number `first_sample`, and a revolution starts there."""
        if not 0 < nominal_rpm <= 60 * self._rate_hz / _LEAST_SAMPLES_PER_REVOLUTION:
            raise ModelError(
                f"revolutions at {nominal_rpm:g} rpm cannot be followed at {self._rate_hz:g} samples a second; "
                "check the spindle speed, or sample faster"
            )
        period = 60 * self._rate_hz / nominal_rpm
        orders = max(min(max(3 * self._teeth, 8), self._teeth + 12, int(0.4 * period)), 1)
        self._basis = fourier_basis(np.arange(1, orders + 1), max(8 * orders, 32))
        self._first_sample, self._first_held, self._available = first_sample, 0, 0
        self._looking_ahead = True
        self._unreported = np.empty(0)
        self._states["nominal_period"] = period
        self._reset_filter(period, UNKNOWN_SPEED_VARIANCE)

    def advance(self, forces: Floats, pulse: Floats | None = None) -> Floats:
        """Takes the next raw samples, (3, n) and (n,); returns the absolute ends of the revolutions settled."""
        if self._states["period"][0] == 0:
            raise ModelError("the revolution clock has no speed yet; restart it with the nominal speed first")
        self._append(forces, pulse)
        if self._looking_ahead:
            enough = math.ceil((_LOOK_AHEAD_REVOLUTIONS + 0.25) * self._states["nominal_period"][0])
            if self._available < enough:
                return np.empty(0)
            self._estimate_initial_speed(enough)
        return self._report()

    def flush(self) -> Floats:
        """The ends of the whole revolutions still held back, when no more samples will come."""
        if not self._available:
            return np.empty(0)
        if self._looking_ahead:
            self._estimate_initial_speed(self._available)
        return self._report()

    def _append(self, forces: Floats, pulse: Floats | None) -> None:
        count, held = forces.shape[1], self._available - self._first_held
        rows = 3 if pulse is None else 4
        if held + count > self._signals.shape[1] or rows > len(self._signals):
            done = min(int(self._states["start"][0]) - self._first_held, held)
            kept = self._signals[:, done:held]
            self._first_held, held = self._first_held + done, held - done
            self._signals = np.zeros((max(rows, len(kept)), 2 * (held + count)))
            self._signals[: len(kept), :held] = kept
        self._signals[:3, held : held + count] = forces
        self._signals[3:, held : held + count] = 0.0 if pulse is None else pulse
        self._available += count

    def _estimate_initial_speed(self, available: int) -> None:
        """Runs the filter twice over the first revolutions, and keeps only its estimate of the period."""
        for _ in range(2):
            self._track(available)
            self._reset_filter(self._states["period"][0], self._states["period_variance"][0])
        self._looking_ahead = False

    def _reset_filter(self, period: float, period_variance: float) -> None:
        nominal_period = self._states["nominal_period"][0]
        self._states = np.zeros(1, STATE)
        self._states["nominal_period"], self._states["period"] = nominal_period, period
        self._states["period_variance"] = period_variance
        self._states["pulse_turn"] = math.nan
        self._template = np.zeros((len(self._basis), 3), complex)

    def _track(self, available: int) -> Floats:
        state = self._states[0]
        ends = np.empty(max(int(2 * (available - state["start"]) / state["nominal_period"]), 0))
        if not len(ends):
            return ends
        signals, states = self._signals, self._states
        count = track(
            signals, self._first_held, available, states, self._template, self._basis, self._teeth, ends
        )
        return ends[:count]

    def _report(self) -> Floats:
        ends = np.concatenate([self._unreported, self._track(self._available)])
        # A correction can put the last end just beyond the samples that the caller has.
        settled = len(ends) - int(len(ends) > 0 and ends[-1] > self._available)
        self._unreported = ends[settled:]
        return ends[:settled] + self._first_sample
