"""What is estimated from the windows of a mill whose engagement is not stated."""

import math
from collections import deque
from collections.abc import Iterator
from itertools import groupby
from statistics import median
from typing import Any, NamedTuple

import numpy as np

from daemon.analyzers.force_fit.layers import Layers
from daemon.analyzers.force_fit.models import COEFFICIENTS, EFFECTIVE, Estimates, calibrated_prior, life_s_of
from daemon.analyzers.force_fit.path_hints import hints_of, places_of
from daemon.channels.path_windows import PathWindows
from daemon.channels.windows import Windows
from daemon.config.signals import ForceConfig
from daemon.core.tool import ToolConfig
from daemon.core.trend import AT_REFERENCE_CHIP
from estimators.force import Cutter, FrequencyResponse
from estimators.force.identify.course import ControlDelay
from estimators.force.identify.identifier import (
    EngagementIdentifier,
    Identified,
)
from estimators.force.identify.places import Place, PlaceMemory
from estimators.force.identify.records import DOWN, UP, Verdict
from estimators.kernel import Flags, Floats

SETTLED_S = 5.0  # of windows that fit, after which the carried coefficients indicate wear
_NAMES = [name.format(kind) for kind in ("", "_sd") for name in (*COEFFICIENTS, *EFFECTIVE)]


class PathEstimates(NamedTuple):
    windows: Windows
    estimates: Estimates  # its indicators are NaN until they have settled
    identified: Identified
    axial_depth_mm: float
    has_heading: Flags  # whether the control or the configuration has told the feed direction
    reference_chip_mm: float


class ToolMemory:
    """What outlasts an edge. The reference chip is fixed by the first cut that indicates wear."""

    def __init__(self, stored: dict[str, Any]) -> None:
        self.reference_chip_mm: float | None = stored.get("reference_chip_mm")
        self.places = PlaceMemory(stored.get("places", ()))


class PathModel:
    """Follows one edge in one material."""

    def __init__(
        self,
        tool: ToolConfig,
        cutter: Cutter,
        force: ForceConfig,
        rate_hz: float,
        response: FrequencyResponse | None,
    ) -> None:
        self._identifier = EngagementIdentifier(
            cutter,
            rate_hz,
            life_s_of(tool),
            measures_z=bool(force.z),
            prior=calibrated_prior(tool),
            response=response,
        )
        self._cutter, self._revolutions = cutter, force.window_revolutions
        self._first_feeds_mm: deque[float] = deque(maxlen=1000)
        self._beliefs, self._factor, self._last_value = -1, 1.0, 0.0

    def estimate(
        self, frames: PathWindows, memory: ToolMemory, delay: ControlDelay, layers: Layers
    ) -> Iterator[PathEstimates]:
        hints, places = hints_of(frames, delay), places_of(frames, self._cutter.diameter_mm)
        memory.places.settle(float(frames.windows.times_s[0]))
        hints["width"], hints["width_log_sd"] = zip(*map(memory.places.recall, places), strict=True)
        depths_mm, first = layers.axial_depths_mm(frames, delay.likeliest, hints["slope"]), 0
        for depth_mm, run in groupby(np.where(hints["feed_mm_tooth"] > 0, depths_mm, 0.0).tolist()):
            rows = slice(first, first := first + len(list(run)))
            if depth_mm > 0:
                yield self._estimate_layer(
                    frames.part(rows), hints[rows], places[rows], depth_mm, memory, delay
                )

    def _estimate_layer(
        self,
        frames: PathWindows,
        hints: Any,
        places: list[Place],
        depth_mm: float,
        memory: ToolMemory,
        delay: ControlDelay,
    ) -> PathEstimates:
        windows = frames.windows
        identified = self._identifier.identify(
            windows.forces,
            windows.bounds,
            windows.zeros,
            hints,
            depth_mm,
            revolutions=self._revolutions,
            stepover=windows.cut.stepover,
        )
        found = identified.windows
        fits = found["verdict"] == Verdict.FITS
        if fits.any() and not np.isnan(frames.course.headings_rad).all():
            tangential, radial = self._identifier.at_chip(
                found["law"][fits], found["feed_mm_tooth"].max() / 2
            ).T
            angles_rad = found["heading_rad"][fits] + np.arctan2(radial, tangential)
            delay.update(frames.course.headings_rad[fits], angles_rad, windows.durations_s.item(0))
        indicator, widths, times_s = (
            self._indicator(found, fits, memory),
            found["width"].tolist(),
            windows.times_s.tolist(),
        )
        for index in np.flatnonzero(np.isfinite(indicator)).tolist():
            memory.places.note(places[index], widths[index], times_s[index])
        chip_mm = memory.reference_chip_mm or math.nan
        positions_mm = frames.course.positions_mm[:, delay.likeliest]
        estimates = self._estimates(frames, positions_mm, identified, indicator, depth_mm, chip_mm)
        return PathEstimates(
            windows, estimates, identified, depth_mm, hints["heading_sd"] < math.inf, chip_mm
        )

    def _indicator(self, found: Any, fits: Flags, memory: ToolMemory) -> Floats:
        """Returns the size of the carried coefficients at the reference chip.

        Unlike their tangential and radial parts, it does not depend on the feed direction being right. Wear
        makes no step, so a belief that takes over continues the values of the one before.
        """
        values = np.full(len(found), np.nan)
        settled = np.flatnonzero(fits & (found["support_s"] > SETTLED_S))
        if memory.reference_chip_mm is None:
            self._first_feeds_mm.extend(found["feed_mm_tooth"][fits].tolist())
        if not len(settled):
            return values
        if memory.reference_chip_mm is None:
            memory.reference_chip_mm = _reference_chip_mm(median(self._first_feeds_mm))
            memory.places.is_changed = True
        values[settled] = np.hypot(
            *self._identifier.at_chip(found["carried"][settled], memory.reference_chip_mm).T
        )
        for beliefs, run in groupby(settled.tolist(), found["beliefs"].item):
            rows = list(run)
            if beliefs != self._beliefs and self._last_value:
                self._factor = self._last_value / values[rows[0]]
            values[rows] *= self._factor
            self._beliefs, self._last_value = beliefs, values[rows[-1]]
        return values

    def _estimates(
        self,
        frames: PathWindows,
        positions_mm: Floats,
        identified: Identified,
        indicator: Floats,
        depth_mm: float,
        chip_mm: float,
    ) -> Estimates:
        found, runout, teeth = identified.windows, self._identifier.runout, self._cutter.teeth
        coefficients, fits = found["coefficients"][:, :4], found["verdict"] == Verdict.FITS
        tangential, radial = np.where(fits, self._identifier.at_chip(found["law"], chip_mm).T, np.nan)

        def fields(index: int) -> dict[str, Any]:
            row = found[index]
            columns = (
                row[name].tolist()
                for name in ("coefficients", "effective", "coefficient_sds", "effective_sds")
            )
            spindle_rpm, torque_n_m = (
                60 * frames.windows.rate_hz / float(row["period"]),
                float(row["torque_n_m"]),
            )
            return {
                **dict(zip(_NAMES, (value for column in columns for value in column), strict=True)),
                AT_REFERENCE_CHIP: float(indicator[index]),
                "kt_ref_n_mm2": float(tangential[index]),
                "kr_ref_n_mm2": float(radial[index]),
                "reference_chip_mm": chip_mm,
                "spindle_rpm": spindle_rpm,
                "r2": float(row["r2"]),
                "torque_n_m": torque_n_m,
                "power_w": torque_n_m * spindle_rpm * math.pi / 30,
                "runout_um": runout.size_um,
                "runout_angle_deg": runout.angle_deg,
                "tooth_shares": runout.tooth_shares.tolist(),
                "identified": True,
                "feed_mm_tooth": float(row["feed_mm_tooth"]),
                "travel_mm": frames.travels_mm.item(index),
                "position_mm": None if np.isnan(positions_mm[index]).all() else positions_mm[index].tolist(),
                "axial_depth_mm": depth_mm,
                "radial_depth_mm": float(identified.radial_depths_mm[index]),
                "radial_depth_sd_mm": float(identified.radial_depth_sds_mm[index]),
                "feed_direction_deg": math.degrees(row["heading_rad"]),
                "feed_direction_sd_deg": math.degrees(row["heading_sd"]),
                "entry_deg": math.degrees(row["entry_rad"]),
                "exit_deg": math.degrees(row["exit_rad"]),
                "direction": {DOWN: "down", UP: "up"}.get(row["kind"]),
            }

        def fitted_forces(index: int, angles_rad: Floats) -> Floats:
            harmonics = identified.harmonics[index]
            waves = np.exp(1j * teeth * np.outer(np.arange(len(harmonics)), angles_rad))
            return np.asarray(2 * (harmonics.T @ waves).real - harmonics[:1].real.T)

        return Estimates(
            {AT_REFERENCE_CHIP: indicator},
            fits,
            fields,
            tangential,
            coefficients,
            radial / tangential,
            identified.tooth_shares,
            fitted_forces,
        )


def _reference_chip_mm(feed_mm_tooth: float) -> float:
    """Most cuts have a mean chip of about half the feed. It is rounded, so that like tools get the same."""
    return float(f"{2 ** (round(2 * math.log2(feed_mm_tooth / 2)) / 2):.2g}")
