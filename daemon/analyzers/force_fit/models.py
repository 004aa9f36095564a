"""What is estimated from a window of force: one model for mills and one for turning tools."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from daemon.channels.geometry import engagement_of, ploughing_of
from daemon.channels.windows import Windows
from daemon.config.calibrations import calibrated_priors
from daemon.config.signals import ForceConfig
from daemon.core.tool import ToolConfig
from estimators.force import (
    CoefficientEstimator,
    CoefficientPrior,
    Cutter,
    Engagement,
    FrequencyResponse,
    WindowFits,
    force_design,
)
from estimators.force.fit.results import combine_runout
from estimators.force.model.engagement import check_engagement
from estimators.force.turning import KIENZLE_EXPONENTS, turning_coefficients
from estimators.kernel import Flags, Floats

COEFFICIENTS = ("ktc{}_n_mm2", "kte{}_n_mm", "krc{}_n_mm2", "kre{}_n_mm", "kac{}_n_mm2", "kae{}_n_mm")
EFFECTIVE = ("kt_eff{}_n_mm2", "kr_eff{}_n_mm2")
TURNING_FORCES = ("cutting_force_n", "feed_force_n", "passive_force_n")
TURNING_COEFFICIENTS = ("kc11_n_mm2", "kf11_n_mm2", "kp11_n_mm2")
RUNOUT_WINDOWS = 20
SHORT_LIFE_MIN = 5.0  # for a tool whose life is not stated
# The study's tool was sharp. As shares of Ktc, Kte, Krc, Kre, Kac and Kae: how batches differ, and what wear adds.
_BATCH_SDS = np.array([0.1, 0.3, 0.2, 0.3, 0.3, 0.3])
_WEAR_SDS = np.array([0.05, 1.5, 0.1, 3.0, 0.0, 2.0])
_STATED = ("axial_depth_mm", "radial_depth_mm", "direction", "feed_direction_deg")
_FIT_NAMES = (
    *(name.format(kind) for kind in ("", "_sd") for name in (*COEFFICIENTS, *EFFECTIVE)),
    *("ktp_n_mm3", "krp_n_mm3", "r2", "spindle_rpm", "torque_n_m", "power_w"),
)


class Estimates(NamedTuple):
    indicators: dict[str, Floats]  # each (windows,)
    trusted: Flags
    fields: Callable[[int], dict[str, Any]]  # makes the fields of one window's message, when it is to be sent
    specific_forces: Floats  # Kt,eff or kc1.1
    coefficients: Floats  # (windows, 4): Ktc, Kte, Krc and Kre
    radial_ratios: Floats
    tooth_shares: Floats | None = None  # (windows, teeth)
    fitted_forces: Callable[[int, Floats], Floats] | None = None  # (3, angles), from a window's start on


class WindowFitter:
    """Fits one mill's force model to windows."""

    def __init__(
        self,
        tool: ToolConfig,
        cutter: Cutter,
        force: ForceConfig,
        rate_hz: float,
        response: FrequencyResponse | None,
        prior: CoefficientPrior | None = None,
    ) -> None:
        axes = (bool(force.x), bool(force.y), bool(force.z))
        self._estimator = CoefficientEstimator(
            cutter, rate_hz, force.method, axes, prior, response, ploughing_of(tool)
        )
        self._cutter, self._revolutions = cutter, force.window_revolutions
        self._checked: Engagement | None = None

    def fit(self, windows: Windows, rows: slice = slice(None)) -> WindowFits | None:
        """Returns None if the cut's feed or depths are not known."""
        engagement, feed_mm_min = engagement_of(windows.cut), windows.cut.feed_mm_min
        if engagement is None or not feed_mm_min:
            return None
        if engagement != self._checked:
            check_engagement(self._cutter, engagement)
            self._checked = engagement
        bounds, zeros = windows.bounds[rows] - windows.first_sample, windows.zeros[rows]
        return self._estimator.fit(
            windows.forces, bounds, zeros, feed_mm_min, engagement, revolutions=self._revolutions
        )


class MillingModel:
    def __init__(
        self,
        tool: ToolConfig,
        cutter: Cutter,
        force: ForceConfig,
        rate_hz: float,
        response: FrequencyResponse | None,
    ) -> None:
        self._fitter = WindowFitter(tool, cutter, force, rate_hz, response, calibrated_prior(tool))
        self._cutter, self._ploughing = cutter, ploughing_of(tool)
        self._recent_runout = np.empty((0, 2 + cutter.teeth))

    def estimate(self, windows: Windows) -> Estimates | None:
        cut = windows.cut
        if (fits := self._fitter.fit(windows)) is None:
            return None
        earlier = len(self._recent_runout)
        runouts = np.column_stack((fits.runout_um, fits.runout_angle_deg, fits.tooth_shares))
        runouts = np.concatenate((self._recent_runout, runouts))
        self._recent_runout = runouts[-RUNOUT_WINDOWS:]

        def fields(index: int) -> dict[str, Any]:
            recent = runouts[: earlier + index + 1][-RUNOUT_WINDOWS:]
            stated = {name: getattr(cut, name) for name in _STATED}
            return _fit_fields(fits, index) | _runout_fields(recent) | stated

        def fitted_forces(index: int, angles_rad: Floats) -> Floats:
            feed_mm = (cut.feed_mm_min or 0.0) / (fits.spindle_rpm[index] * self._cutter.teeth)
            angles_rad = angles_rad + np.nan_to_num(fits.phase_rad[index])
            engagement = engagement_of(cut)
            assert engagement
            design = force_design(self._cutter, engagement, feed_mm, angles_rad, self._ploughing)
            coefficients = np.r_[fits.coefficients[index], fits.ploughing[index]][: design.shape[2]]
            return np.asarray(design[:, :3] @ np.nan_to_num(coefficients)).T

        indicators = {name.format(""): fits.effective[:, column] for column, name in enumerate(EFFECTIVE)}
        tangential, radial = fits.effective.T
        planar = fits.coefficients[:, :4]
        return Estimates(
            indicators,
            fits.fits_engagement,
            fields,
            tangential,
            planar,
            radial / tangential,
            fits.tooth_shares,
            fitted_forces,
        )


def life_s_of(tool: ToolConfig) -> float:
    """Roughly how fast the tool's force may change by wear."""
    return 60 * (tool.expected_life_min or SHORT_LIFE_MIN)


def calibrated_prior(tool: ToolConfig) -> CoefficientPrior | None:
    if (fitted := calibrated_priors(tool).coefficients) is None:
        return None
    mean = np.array(fitted.mean)
    worn = _WEAR_SDS * mean
    return CoefficientPrior(
        mean, np.array(fitted.covariance) + np.diag((_BATCH_SDS * mean) ** 2) + np.outer(worn, worn)
    )


def _fit_fields(fits: WindowFits, index: int) -> dict[str, Any]:
    columns = (fits.coefficients, fits.effective, fits.coefficient_sds, fits.effective_sds, fits.ploughing)
    values = [value for column in columns for value in column[index].tolist()]
    values += [column.item(index) for column in (fits.r2, fits.spindle_rpm, fits.torque_n_m, fits.power_w)]
    return dict(zip(_FIT_NAMES, values, strict=True))


def _runout_fields(recent: Floats) -> dict[str, Any]:
    runout = combine_runout(recent[:, 0], recent[:, 1], recent[:, 2:])
    shares = runout.tooth_shares.tolist()
    return {"runout_um": runout.size_um, "runout_angle_deg": runout.angle_deg, "tooth_shares": shares}


class TurningModel:
    def __init__(self, tool: ToolConfig, force: ForceConfig) -> None:
        self._axes = ["xyz".index(axis) for axis in (tool.axes.cutting, tool.axes.feed, tool.axes.passive)]
        self._measured = np.array([axis in force.axes() for axis in self._axes])
        self._tool = tool
        fitted = calibrated_priors(tool).kienzle_exponent
        default = KIENZLE_EXPONENTS if fitted is None else (fitted, *KIENZLE_EXPONENTS[1:])
        self._exponents = tool.kienzle_exponents or default

    def estimate(self, windows: Windows) -> Estimates | None:
        cut = windows.cut
        if not (cut.feed_mm_rev and cut.axial_depth_mm):
            return None
        # Each force has one sense, whichever way the dynamometer is mounted.
        forces = np.where(self._measured, np.abs(windows.net_means[:, self._axes]), np.nan)
        coefficients = turning_coefficients(
            forces, cut.feed_mm_rev, cut.axial_depth_mm, self._tool.lead_angle_deg, self._exponents
        )
        chip_mm2 = cut.feed_mm_rev * cut.axial_depth_mm

        def fields(index: int) -> dict[str, Any]:
            values = [*forces[index].tolist(), *coefficients[index].tolist()]
            named = dict(zip((*TURNING_FORCES, *TURNING_COEFFICIENTS), values, strict=True))
            return {**named, "kt_eff_n_mm2": values[0] / chip_mm2, "spindle_rpm": cut.spindle_rpm}

        indicators = {TURNING_COEFFICIENTS[i]: coefficients[:, i] for i in np.flatnonzero(self._measured)}
        ratios = np.sqrt(np.nansum(coefficients[:, 1:] ** 2, axis=1)) / coefficients[:, 0]
        unknown = np.full((len(forces), 4), np.nan)
        return Estimates(indicators, np.ones(len(forces), bool), fields, coefficients[:, 0], unknown, ratios)
