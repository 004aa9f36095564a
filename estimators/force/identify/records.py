"""The records that the kernels of the identification pass to each other."""

from enum import IntEnum
from typing import Any

import numpy as np

from estimators.force.identify.arcs import HARMONICS
from estimators.limits import MAX_TEETH

FITTED_HARMONICS = 8
MOST_ORDERS = HARMONICS + MAX_TEETH + 1

# The parameters of one window. From CARRIED on they belong to the edge and the dynamometer: Ktc, Kte, Krc,
# Kre, Kac, Kae, the curved share of the edge forces, and along x and y
# the square of the usual resonance frequency over the true one.
LOG_SCALE, PHASE, HEADING, ENTRY_ANGLE, EXIT_ANGLE, LOG_FEED, CARRIED = range(7)
CURVATURE = CARRIED + 6
RINGING = CURVATURE + 1
PARAMETERS = RINGING + 2
CARRIED_COUNT = PARAMETERS - CARRIED

# The kinds of arc. A centred one touches neither side of a slot, as in face milling.
DOWN, UP, SLOT, CENTRED = range(4)
KINDS = 4
# There is a trial for each kind, and two more in which the best is fitted again on other terms.
ALONG_AXIS, SLOWED, TRIALS = range(KINDS, KINDS + 3)
USUAL_UP_SHARE = 0.3


class Verdict(IntEnum):
    FITS = 0
    UNSTEADY = 1  # a ramp, a plunge, or an engagement that changes fast
    OTHER_LEVEL = 2  # the shape is that of a cut, but the size is not this edge's at this axial depth
    MISFIT = 3


FITS, UNSTEADY, OTHER_LEVEL, MISFIT = (int(verdict) for verdict in Verdict)  # for kernels


# One window, as the fit sees it. Each `_sd` is that of one real part; an unknown one is inf.
OBSERVED = np.dtype(
    [
        ("forces", np.complex128, (FITTED_HARMONICS, 3)),  # along the machine's axes
        ("harmonics", np.int64),  # that can be used
        ("force_n", np.float64),
        ("ringing", np.float64, FITTED_HARMONICS),  # the square of the frequency over the usual resonance
        ("along_sd", np.float64, FITTED_HARMONICS),  # along the measured vector, where a gain error lies
        ("across_sd", np.float64, FITTED_HARMONICS),
        ("axial_sd", np.float64, FITTED_HARMONICS),
        ("feed_ratio", np.float64),  # the feed per tooth over that of the tables
        ("feed_log_sd", np.float64),
        ("heading_rad", np.float64),
        ("heading_sd", np.float64),
        ("width", np.float64),  # as remembered of this place: the share of a slot's
        ("width_log_sd", np.float64),
        ("kind_costs", np.float64, KINDS),  # -2 ln of each kind's prior probability
    ],
    align=True,
)

# A Gaussian posterior of the carried parameters.
BELIEF = np.dtype(
    [
        ("mean", np.float64, CARRIED_COUNT),
        ("covariance", np.float64, (CARRIED_COUNT, CARRIED_COUNT)),
        ("precision", np.float64, (CARRIED_COUNT, CARRIED_COUNT)),
        ("angle_sd", np.float64),  # by which a turn of all coefficients may have passed for one of the path
        ("misfit", np.float64),  # of the recent windows that have agreed with it
        (
            "support_s",
            np.float64,
        ),  # the recent time in which the force has agreed with it; 0 if there is none
    ],
    align=True,
)

# The best fit of one kind of arc.
TRIAL = np.dtype(
    [
        ("kind", np.int64),
        ("parameters", np.float64, PARAMETERS),
        ("factor", np.float64, (PARAMETERS, PARAMETERS)),  # Cholesky's, of the posterior's precision
        ("cost", np.float64),  # -2 ln of the evidence, up to a constant
        ("misfit", np.float64),  # the residual of the mean and the first harmonic, as a share of the force
        ("unexplained", np.float64),  # the harmonics' residual in the plane, as a share of the force
        ("slopes", np.float64, (PARAMETERS + 1, 6 * FITTED_HARMONICS)),  # work space
        ("step", np.float64, PARAMETERS),
        ("model", np.complex128, (MOST_ORDERS, PARAMETERS, 3)),
    ],
    align=True,
)

# What is known of a window before its force is looked at. An unknown value has an `_sd` of inf.
HINT = np.dtype(
    [
        ("heading_rad", np.float64),
        ("heading_sd", np.float64),
        ("width", np.float64),
        ("width_log_sd", np.float64),
        ("feed_mm_tooth", np.float64),
        ("feed_log_sd", np.float64),
        ("slope", np.float64),  # of the path, as a tangent; NaN where the control gives no z
        ("up_share", np.float64),  # 1 for up milling, 0 for down, and NaN where neither is stated
        ("entry", np.int64),  # the same for one stay in the work, and 0 if the signal began in it
    ],
    align=True,
)

# What is found in a window. Only the verdict and the change hold for one that does not fit.
FOUND = np.dtype(
    [
        ("verdict", np.int64),
        ("kind", np.int64),
        ("entry_rad", np.float64),
        ("exit_rad", np.float64),
        ("width", np.float64),  # the share of a slot's
        ("width_sd", np.float64),
        ("heading_rad", np.float64),
        ("heading_sd", np.float64),
        ("contradicts_heading", np.bool_),  # it fits only with another feed direction than that of its hint
        ("coefficients", np.float64, 6),
        ("coefficient_sds", np.float64, 6),
        ("effective", np.float64, 2),
        ("effective_sds", np.float64, 2),
        ("mean_chip_mm", np.float64),
        ("feed_mm_tooth", np.float64),
        ("torque_n_m", np.float64),
        ("period", np.float64),  # of a revolution, in samples
        ("r2", np.float64),
        ("misfit", np.float64),
        (
            "change",
            np.float64,
        ),  # of the mean force from the window's start to its end, as a share of the force
        ("law", np.float64, 7),  # the window's own coefficients and curvature, for `at_chip`
        ("carried", np.float64, 7),  # those of the belief that has taken it in
        ("support_s", np.float64),  # of that belief; 0 if the window says nothing of the edge
        ("beliefs", np.int64),  # counts how often the belief has been replaced
    ],
    align=True,
)

# What one window leaves to the next.
STATE = np.dtype(
    [
        ("usual", BELIEF),  # from which a belief starts
        ("is_calibrated", np.bool_),  # whether that has the right size
        ("held", BELIEF),
        ("rival", BELIEF),
        ("fresh", BELIEF),
        ("beliefs", np.int64),
        ("up_share", np.float64),  # of the recent side cuts
        ("heading_sd", np.float64),  # of what fixed the last fit's feed direction, apart from the force
        ("entry", np.int64),
        ("unfitted_diameters", np.float64),  # travelled in the work since the held belief last fitted
        ("heading_rad", np.float64),  # as the force of the last window gave it
        ("past_ramp_diameters", np.float64),  # travelled since the last ramp
        ("slot_force_n", np.float64),  # where the slot last became level and straight
        ("slot_heading_rad", np.float64),
        ("slot_diameters", np.float64),  # travelled since
        ("seen", OBSERVED),
    ],
    align=True,
)


def new_state(usual: Any, *, is_calibrated: bool) -> Any:
    state = np.zeros(1, STATE)
    state["usual"], state["is_calibrated"] = usual, is_calibrated
    state["up_share"], state["heading_rad"] = USUAL_UP_SHARE, np.nan
    state["past_ramp_diameters"] = np.inf
    return state
