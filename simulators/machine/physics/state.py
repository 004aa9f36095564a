"""The one record that holds the kernels' whole state, so that a run can stop and resume at any sample."""

import zlib
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
import numpy as np

from simulators.machine.physics.geometry import MAX_SLICES
from simulators.machine.tools import MAX_TEETH

Function = TypeVar("Function", bound=Callable[..., Any])
State = Any  # A numpy record of STATE.

# Values that move to their target along a straight ramp.
FEED, SPEED, HEADING, AXIAL, RADIAL, LOAD = range(6)
RAMPS = 6
# A slow variation is a sum of this many sines, each (amplitude, rad/s, phase).
SINES = 5
# The edge offset of a piece of tooth that has broken off.
BROKEN_OFF_MM = -1e3


def fields(kind: type, names: str, shape: tuple[int, ...] = ()) -> list[tuple[str, type, tuple[int, ...]]]:
    return [(name, kind, shape) for name in names.split()]


STATE = np.dtype(
    [
        # The sample clock. Each sample is integrated in `substeps` steps.
        *fields(np.int64, "sample substeps"),
        *fields(np.float64, "rate_hz"),
        # Motion. The position is the tool's centre along the feed, 0 at the workpiece's near face.
        *fields(np.float64, "now target ramp_per_step", (RAMPS,)),
        *fields(np.float64, "revolutions position_mm stop_mm speed_factor speed_error"),
        *fields(np.float64, "earlier_positions_mm", (MAX_TEETH + 1,)),
        *fields(np.float64, "speed_sines hardness_sines", (SINES, 3)),
        # The cut. `side` is 1 in down milling and -1 in up milling.
        *fields(np.bool_, "cutting turning"),
        *fields(np.int64, "teeth slices"),
        *fields(np.float64, "nominal_radius_mm workpiece_mm side wiper_mm eccentricity_mm eccentricity_rad"),
        *fields(np.float64, "bottom_mm height_mm length_per_height radius_mm", (MAX_SLICES,)),
        *fields(np.float64, "twist_rad flare_mm lead_sin lead_cos", (MAX_SLICES,)),
        *fields(np.float64, "largest_twist_rad largest_spread_mm"),
        *fields(np.float64, "element_sin element_cos offset_mm old_offset_mm", (MAX_TEETH, MAX_SLICES)),
        *fields(np.float64, "edge_gain", (MAX_TEETH,)),
        *fields(np.float64, "damaged_at_revolutions"),
        # What all elements share at one instant.
        *fields(np.bool_, "near_a_face"),
        *fields(np.float64, "wall_mm pitches_since_damage"),
        *fields(np.float64, "advance_mm", (MAX_TEETH + 1,)),
        # Ploughing.
        *fields(np.float64, "min_chip_mm edge_radius_mm clearance_rad recovery ktp_n_mm3 krp_n_mm3"),
        # Wear: the age is `age` at `age_sample`.
        *fields(np.int64, "age_sample"),
        *fields(np.float64, "age age_per_sample"),
        *fields(np.float64, "curve", (4,)),
        *fields(np.float64, "sharp rises coefficients", (6,)),
        # The dynamometer: per axis a biquad (three forward and two feedback gains) and its memory.
        *fields(np.float64, "biquad", (3, 5)),
        *fields(np.float64, "biquad_memory", (3, 2)),
        *fields(np.float64, "offset_n drift_n_s", (3,)),
        *fields(np.float64, "noise_n range_n unsteadiness unsteadiness_kept unsteadiness_new"),
        # The spindle's power.
        *fields(np.float64, "idle_w", (3,)),
        *fields(np.float64, "efficiency inertia_kg_m2 power_w power_follows power_noise_w"),
    ],
    align=True,
)


def compiled(function: Function) -> Function:
    """A numba kernel: compiled on first use, cached on disk, and free of the interpreter lock."""
    # These kernels are small and called for every element of every sample, so calls would cost the most.
    kernel: Any = numba.njit(cache=True, nogil=True, error_model="numpy", forceinline=True)(function)
    if not numba.config.DISABLE_JIT:
        # numba looks only at a kernel's own file, and would keep code that was compiled for an older STATE.
        index = kernel._cache._cache_file
        index._source_stamp = index._source_stamp, _checksum_of_sources()
    return cast(Function, kernel)


@cache
def _checksum_of_sources() -> int:
    return sum(zlib.crc32(source.read_bytes()) for source in Path(__file__).parents[1].rglob("*.py"))
