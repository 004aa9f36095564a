"""The one record that holds the toolpath kernels' state, so that a run can stop and resume at any sample."""

import numpy as np

from simulators.machine.physics.geometry import MAX_SLICES
from simulators.machine.physics.state import SINES, fields
from simulators.machine.tools import MAX_TEETH

# The tip's positions are kept for this many steps, which must span a revolution.
HISTORY = 1 << 14

STATE = np.dtype(
    [
        *fields(np.int64, "sample substeps"),
        *fields(np.float64, "rate_hz"),
        *fields(np.bool_, "has_teeth"),
        # The span in force: from `start_sample`, program time runs at `override` until `stop_s`.
        *fields(np.int64, "start_sample"),
        *fields(np.float64, "start_s stop_s override start_age start_cut_s age_per_cut_s"),
        *fields(np.bool_, "cutting"),
        # The present instant.
        *fields(np.int64, "row"),
        *fields(np.float64, "heading_rad"),
        *fields(np.float64, "position_mm velocity_mm_s force_n", (3,)),
        *fields(np.float64, "torque_n_mm end_mm_s"),
        # The spindle.
        *fields(np.float64, "rpm target_rpm acceleration_rpm_s revolutions speed_factor speed_error"),
        *fields(np.float64, "speed_sines hardness_sines", (SINES, 3)),
        *fields(np.float64, "idle_w", (3,)),
        *fields(np.float64, "efficiency inertia_kg_m2 power_w power_follows power_noise_w"),
        # The tool. Its slices are of equal height, and each lags the one below by `twist_rad`.
        *fields(np.int64, "teeth slices"),
        *fields(np.float64, "radius_mm slice_mm twist_rad mean_edge_gain"),
        *fields(np.float64, "element_rad element_sin element_cos offset_mm", (MAX_TEETH, MAX_SLICES)),
        *fields(np.float64, "edge_gain", (MAX_TEETH,)),
        *fields(np.float64, "curve", (4,)),
        *fields(np.float64, "sharp rises coefficients", (6,)),
        # The blank, an overload, and a hard spot as x, y, radius and factor.
        *fields(np.float64, "hardness extra_stock_mm load target_load load_per_sample"),
        *fields(np.float64, "hard_spot", (4,)),
        # The distance fed and the deflection at each step, and how far the tip has moved in x and y since
        # each earlier tooth stood where one stands now.
        *fields(np.float64, "fed_mm"),
        *fields(np.float64, "history_mm", (HISTORY, 3)),
        *fields(np.float64, "advance_mm", (MAX_TEETH + 1, 2)),
        *fields(np.float64, "wave_mm", (2,)),
        # The structure's mode in x and y, with the matrix that takes its free motion one step on.
        *fields(np.bool_, "regenerates"),
        *fields(np.float64, "mode_rad_s mode_damping compliance_mm_n sensed_share vibration_noise"),
        *fields(np.float64, "transition", (2, 2)),
        *fields(np.float64, "deflection_mm deflection_mm_s vibration_m_s2", (2,)),
        *fields(np.float64, "chatter_mm2 chatter_follows"),
        # The dynamometer.
        *fields(np.float64, "biquad", (3, 5)),
        *fields(np.float64, "biquad_memory", (3, 2)),
        *fields(np.float64, "offset_n drift_n_s", (3,)),
        *fields(np.float64, "noise_n range_n unsteadiness unsteadiness_kept unsteadiness_new"),
        # The feed drives.
        *fields(np.float64, "mass_kg last_velocity_mm_s thrust_n", (3,)),
        *fields(np.float64, "rated_n friction_n viscous_n_s_mm weight_n thrust_follows load_noise"),
    ],
    align=True,
)
