"""Entry and exit angles, feed direction and specific force coefficients, from a few revolutions of force."""

import math
from typing import Any, NamedTuple

import numpy as np

from estimators.force.angular import Complexes
from estimators.force.fit.error_model import CoefficientPrior
from estimators.force.fit.estimator import CoefficientEstimator
from estimators.force.fit.response import FrequencyResponse
from estimators.force.fit.results import Runout, combine_runout
from estimators.force.fit.spectrum import make_sensor
from estimators.force.fit.tables import usual_edge_chip_mm
from estimators.force.identify.arcs import CURVED_POWER, HARMONICS, ArcTables, arc_tables, curved_chip_mm
from estimators.force.identify.belief import usual_belief
from estimators.force.identify.follow import Settings, follow
from estimators.force.identify.records import CENTRED, FOUND, HINT, TRIAL, TRIALS, UP, Verdict, new_state
from estimators.force.model.cutter import Cutter
from estimators.force.model.engagement import Engagement
from estimators.kernel import Floats

KNOWN_FEED_LOG_SD, KNOWN_HEADING_SD_RAD = 0.005, 0.01
_FEED_STEPS_PER_OCTAVE = 4  # the feed only sets where the teeth touch, and the chip is scaled from there
_RUNOUT_STEPS_PER_FEED = 40
# Run-out hardly changes, so the fit for a stated cut is asked for it in a window now and then.
_RUNOUT_WINDOWS, _RUNOUT_EVERY_S, _RUNOUT_WIDTH_STEPS = 9, 4.0, 16
_WHOLE_WIDTH = 0.999
_AXIS_WEIGHTS = np.array([1.0, 1.0, 0.1])


class Identified(NamedTuple):
    """One row for each window. Only the verdict holds for a window that does not fit."""

    windows: Any  # of FOUND
    radial_depths_mm: Floats
    radial_depth_sds_mm: Floats
    tooth_shares: Floats  # (windows, teeth)
    harmonics: Complexes  # (windows, harmonics, 3) of the fitted force, along the machine's axes


def bare_hints(count: int, feed_mm_tooth: float) -> Any:
    """Returns the HINT of windows of which only the feed is known."""
    hints = np.zeros(count, HINT)
    hints[:] = (0.0, math.inf, 1.0, math.inf, feed_mm_tooth, KNOWN_FEED_LOG_SD, math.nan, math.nan, 0)
    return hints


class EngagementIdentifier:
    """Follows one edge, whose life is about `life_s`, on a dynamometer that measures x and y."""

    def __init__(
        self,
        cutter: Cutter,
        rate_hz: float,
        life_s: float,
        *,
        measures_z: bool = True,
        prior: CoefficientPrior | None = None,
        response: FrequencyResponse | None = None,
        finds_runout: bool = True,
    ) -> None:
        axes = (True, True, measures_z)
        self._cutter, self._life_s, self._edge_chip_mm = cutter, life_s, usual_edge_chip_mm(cutter)
        self._sensor = make_sensor(rate_hz, np.array(axes), cutter.teeth, HARMONICS, response)
        self._first_state = new_state(
            usual_belief(self._edge_chip_mm, prior), is_calibrated=prior is not None
        )
        self._state, self._finds_runout = self._first_state.copy(), finds_runout and cutter.teeth > 1
        self._trials = np.zeros(TRIALS, TRIAL)
        self._runout_estimator = CoefficientEstimator(cutter, rate_hz, axes=axes, response=response)
        self._runouts, self._runout_due_s = np.empty((0, 2 + cutter.teeth)), 0.0
        self.runout = Runout(
            math.nan, math.nan, np.full(cutter.teeth, 1.0 if cutter.teeth == 1 else math.nan)
        )
        # Each side order is a term of the Fourier series of the teeth's loads, and of its complex conjugate.
        terms = self._sensor.orders[HARMONICS:, np.newaxis] % cutter.teeth
        self._tooth_turns = np.exp(2j * math.pi * terms * np.arange(cutter.teeth) / cutter.teeth)
        self._same_terms = (terms == terms.T) * 1.0 + (terms == cutter.teeth - terms.T)

    def restart(self) -> None:
        """Forgets the coefficients that earlier windows have shown."""
        self._state = self._first_state.copy()

    def identify(
        self,
        forces: Floats,
        bounds: Floats,
        zeros: Floats,
        hints: Any,
        axial_depth_mm: float,
        *,
        revolutions: int = 3,
        stepover: bool = False,
    ) -> Identified:
        """Takes the next windows. The first three arguments are as for `CoefficientEstimator.fit`."""
        forces, bounds, zeros = (np.ascontiguousarray(each, dtype=float) for each in (forces, bounds, zeros))
        windows, feed_mm_tooth = (forces, bounds, zeros), float(hints["feed_mm_tooth"].max())
        tables = self._tables(feed_mm_tooth, axial_depth_mm, stepover)
        state_before = None if len(self._runouts) else self._state.copy()
        found, fitted, sides = self._follow(windows, hints, tables, revolutions)

        self._runout_due_s -= float((bounds[:, 1] - bounds[:, 0]).sum()) / self._sensor.rate_hz
        is_due = self._finds_runout and (self._runout_due_s <= 0 or len(self._runouts) < _RUNOUT_WINDOWS)
        if is_due and (usable := (found["verdict"] == Verdict.FITS) & (found["kind"] != CENTRED)).any():
            row = int(
                np.argmax(
                    np.where(usable, found["width"] * found["feed_mm_tooth"] / (found["change"] + 0.1), 0)
                )
            )
            self._measure_runout(
                (forces, bounds[row : row + 1], zeros[row : row + 1]),
                found[row],
                tables,
                axial_depth_mm,
                revolutions,
            )
            if state_before is not None:  # or the belief would start from teeth that are too even
                self._state, tables = state_before, self._tables(feed_mm_tooth, axial_depth_mm, stepover)
                found, fitted, sides = self._follow(windows, hints, tables, revolutions)

        depths_mm = self._radial_depths_mm(found["width"], found["kind"], tables)
        # A wall beyond the reach of a round end is not felt.
        unfelt_mm = (
            (self._cutter.radius_mm - tables.widest_mm) * (found["width"] > _WHOLE_WIDTH) * (not stepover)
        )
        sds_mm = np.hypot(2 * tables.widest_mm * found["width_sd"], unfelt_mm / 2)
        shares = self._tooth_shares(sides, fitted[:, HARMONICS:])
        return Identified(found, depths_mm, sds_mm, shares, fitted[:, :HARMONICS])

    def _follow(
        self, windows: tuple[Floats, Floats, Floats], hints: Any, tables: ArcTables, revolutions: int
    ) -> tuple[Any, Complexes, Complexes]:
        count, orders = len(hints), len(self._sensor.orders)
        settings = Settings(float(revolutions), 2 * tables.widest_mm, self._life_s, self._edge_chip_mm)
        found, fitted = np.zeros(count, FOUND), np.zeros((count, orders, 3), complex)
        sides = np.zeros((count, orders - HARMONICS, 3), complex)
        follow(
            *windows, hints, self._sensor, tables, settings, self._state, self._trials, found, fitted, sides
        )
        return found, fitted, sides

    def at_chip(self, laws: Floats, chip_mm: float) -> Floats:
        """Returns the tangential and the radial force per area of a chip of this thickness, (windows, 2)."""
        edge_shares = 1 + laws[:, 6:] * ((chip_mm / curved_chip_mm(self._cutter)) ** CURVED_POWER - 1)
        return np.asarray(laws[:, 0:4:2] + laws[:, 1:4:2] * edge_shares / chip_mm)

    def _tables(self, feed_mm_tooth: float, axial_depth_mm: float, stepover: bool) -> ArcTables:
        feed_mm = 2 ** (round(math.log2(feed_mm_tooth) * _FEED_STEPS_PER_OCTAVE) / _FEED_STEPS_PER_OCTAVE)
        runout_mm = self.runout.size_um / 1000 if math.isfinite(self.runout.size_um) else 0.0
        share = round(runout_mm / feed_mm_tooth * _RUNOUT_STEPS_PER_FEED) / _RUNOUT_STEPS_PER_FEED
        return arc_tables(self._cutter, axial_depth_mm, feed_mm, share * feed_mm, stepover)

    def _radial_depths_mm(self, widths: Floats, kinds: Any, tables: ArcTables) -> Floats:
        """A side cut's depth counts from the nominal diameter, which a shallow cut with a round end does not reach."""
        clearance_mm = 0.0 if tables.is_stepover else self._cutter.radius_mm - tables.widest_mm
        free_sides = np.where(widths > _WHOLE_WIDTH, 2, kinds != CENTRED)
        return np.asarray(2 * tables.widest_mm * widths + clearance_mm * free_sides)

    def _tooth_shares(self, measured: Complexes, of_one_tooth: Complexes) -> Floats:
        matched = of_one_tooth.conj() * _AXIS_WEIGHTS * self._sensor.axes * (measured != 0)
        strengths = (matched * of_one_tooth).real.sum(axis=2) @ self._same_terms
        with np.errstate(invalid="ignore", divide="ignore"):
            terms = 2 * (matched * measured).sum(axis=2) / strengths
            loads = np.maximum(self._cutter.teeth + (terms @ self._tooth_turns).real, 0.0)
            return np.asarray(loads / loads.sum(axis=1, keepdims=True))

    def _measure_runout(
        self,
        window: tuple[Floats, Floats, Floats],
        found: Any,
        tables: ArcTables,
        axial_depth_mm: float,
        revolutions: int,
    ) -> None:
        """Depth and feed are rounded, so that the other fit finds its tables in the cache."""
        width = max(round(found["width"] * _RUNOUT_WIDTH_STEPS), 1) / _RUNOUT_WIDTH_STEPS
        depth_mm = min(
            float(self._radial_depths_mm(np.array(width), found["kind"], tables)), self._cutter.diameter_mm
        )
        heading_deg = math.degrees(found["heading_rad"])
        engagement = Engagement(
            axial_depth_mm, depth_mm, "up" if found["kind"] == UP else "down", heading_deg, tables.is_stepover
        )
        feed_mm_min = (
            tables.feed_mm_tooth
            * self._cutter.teeth
            * 60
            * self._sensor.rate_hz
            * revolutions
            / np.ptp(window[1])
        )
        fits = self._runout_estimator.fit(*window, feed_mm_min, engagement, revolutions=revolutions)
        size_um = fits.runout_um * found["feed_mm_tooth"] / tables.feed_mm_tooth
        latest = np.column_stack((size_um, fits.runout_angle_deg, fits.tooth_shares))
        self._runouts = runouts = np.concatenate((self._runouts, latest))[-_RUNOUT_WINDOWS:]
        self.runout = combine_runout(runouts[:, 0], runouts[:, 1], runouts[:, 2:])
        self._runout_due_s = _RUNOUT_EVERY_S
