"""The milling cutters and turning tools that the virtual machine can hold."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise

from drivers.errors import InputError
from simulators.machine.checks import require_not_negative, require_one_of, require_positive

SHAPES = ("flat", "bull", "ball", "high_feed", "turning")
MAX_TEETH = 16


@dataclass(frozen=True)
class VirtualTool:
    """A tool type. Each instance that is mounted draws its own life, wear curve and coefficients around it.

    `life_s` is the median cutting time to `wear_limit_um` at the conditions of the tool's first pass;
    `taylor_exponents` say how the wear rate follows cutting speed, feed per tooth and axial depth.
    `scatter` scales all tool-to-tool differences: at 0 every instance is exactly as described.
    `life_used` is the share of its life that the first instance has used at the start.

    A micro end mill is a flat one with an `edge_radius_um`. In turning, `diameter_mm` and the run-out are the
    workpiece's, `teeth` and `helix_deg` are ignored, and `approach_deg` is the cutting edge's angle to the
    feed.
    """

    id: str = "T1"
    shape: str = "flat"
    diameter_mm: float = 12.0
    teeth: int = 3
    helix_deg: float = 30.0
    corner_radius_mm: float = 0.0
    profile_mm: Sequence[tuple[float, float]] = ()
    runout_um: float = 3.0
    runout_angle_deg: float = 20.0
    life_s: float = 1800.0
    wear_limit_um: float = 300.0
    scatter: float = 1.0
    life_used: float = 0.0
    taylor_exponents: tuple[float, float, float] = (3.0, 1.2, 0.3)
    edge_radius_um: float = 0.0
    clearance_deg: float = 7.0
    approach_deg: float = 75.0

    def __post_init__(self) -> None:
        require_one_of("shape", self.shape, SHAPES)
        require_positive(self, "diameter_mm", "life_s", "wear_limit_um", "clearance_deg", "approach_deg")
        require_not_negative(self, "runout_um", "scatter", "life_used", "edge_radius_um")
        if self.teeth not in range(1, MAX_TEETH + 1):
            raise InputError(f"tool {self.id} has {self.teeth} teeth; give 1 to {MAX_TEETH}")
        if not abs(self.helix_deg) < 80 or self.approach_deg > 90:
            raise InputError(f"tool {self.id}: keep helix_deg below 80 and approach_deg at 90 or less")
        if self.shape == "bull" and not 0 < self.corner_radius_mm <= self.radius_mm:
            raise InputError(
                f"bull nose {self.id} needs a corner_radius_mm above 0, up to {self.radius_mm:g}"
            )
        if self.shape == "high_feed":
            self._check_profile()

    def _check_profile(self) -> None:
        points = self.profile_mm
        ordered = all(r0 <= r1 and z0 <= z1 for (r0, z0), (r1, z1) in pairwise(points))
        if len(points) < 2 or not ordered or points[0][1] != 0 or points[-1][1] <= 0:
            raise InputError(f"tool {self.id} needs profile_mm: (r, z) points outward and upward from z = 0")
        if points[-1][0] > self.radius_mm:
            raise InputError(f"the profile of tool {self.id} exceeds its radius; raise diameter_mm")

    @property
    def radius_mm(self) -> float:
        return self.diameter_mm / 2

    @property
    def is_turning(self) -> bool:
        return self.shape == "turning"

    @property
    def cutting_edges(self) -> int:
        return 1 if self.is_turning else int(self.teeth)
