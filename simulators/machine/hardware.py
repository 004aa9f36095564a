"""The dynamometer, the spindle and the feed axes, with the flaws of real ones."""

from dataclasses import dataclass

from drivers.errors import InputError
from simulators.machine.checks import require_not_negative, require_positive


@dataclass(frozen=True)
class Dynamometer:
    """One vibration mode per axis (none if `natural_hz` is None) behind a drifting charge amplifier.

    Triples are x, y, z. `noise_n` is white. `noise_share` is the unsteadiness of chip formation: it follows
    the force, persists for about `noise_time_s` and makes the dynamometer ring. Readings clip at
    `range_n`.
    """

    natural_hz: tuple[float, float, float] | None = (1750.0, 1850.0, 2000.0)
    damping: float = 0.05
    offset_n: tuple[float, float, float] = (6.0, -9.0, 14.0)
    drift_n_min: tuple[float, float, float] = (0.8, -0.5, 1.5)
    noise_n: float = 1.0
    noise_share: float = 0.015
    noise_time_s: float = 0.003
    range_n: float | None = None

    def __post_init__(self) -> None:
        require_positive(self, "damping", "noise_time_s", "range_n")
        require_not_negative(self, "noise_n", "noise_share")
        if self.natural_hz is not None and (len(self.natural_hz) != 3 or min(self.natural_hz) <= 0):
            raise InputError("Dynamometer: give natural_hz as three frequencies above zero, or None")


@dataclass(frozen=True)
class Spindle:
    """A spindle whose true speed is off by the share `speed_error` and wanders by the share `speed_wander`.

    Idle power is a polynomial in thousands of rpm, constant term first. The meter lags by `power_lag_s`.
    """

    speed_error: float = -0.003
    speed_wander: float = 0.0003
    acceleration_rpm_s: float = 8000.0
    inertia_kg_m2: float = 0.02
    idle_w: tuple[float, float, float] = (120.0, 45.0, 4.0)
    efficiency: float = 0.85
    power_lag_s: float = 0.04
    power_noise_w: float = 5.0

    def __post_init__(self) -> None:
        require_positive(self, "acceleration_rpm_s", "efficiency")
        require_not_negative(self, "speed_wander", "inertia_kg_m2", "power_lag_s", "power_noise_w")
        if not abs(self.speed_error) + 5 * self.speed_wander < 0.5:
            raise InputError("Spindle: speed_error and speed_wander are shares; give 0.003 for 0.3%")


@dataclass(frozen=True)
class Axes:
    """Feed drives, each of which reports its thrust as a signed percentage of `rated_n`, `lag_s` late.

    The thrust holds the cutting force, friction and inertia, and in z the weight that is not balanced.
    """

    rated_n: float = 4000.0
    mass_kg: tuple[float, float, float] = (180.0, 320.0, 220.0)
    friction_n: float = 160.0
    viscous_n_s_mm: float = 0.9
    weight_n: float = 900.0
    lag_s: float = 0.02
    noise_percent: float = 0.25

    def __post_init__(self) -> None:
        require_positive(self, "rated_n", "lag_s")
        require_not_negative(self, "friction_n", "viscous_n_s_mm", "weight_n", "noise_percent")


@dataclass(frozen=True)
class Structure:
    """The mode in which the tool vibrates against the workpiece, alike in x and y.

    An accelerometer on the housing reads the share `sensed_share` of the tool's acceleration.
    """

    natural_hz: float = 1130.0
    damping: float = 0.03
    stiffness_n_um: float = 60.0
    sensed_share: float = 0.05
    noise_m_s2: float = 0.3

    def __post_init__(self) -> None:
        require_positive(self, "natural_hz", "damping", "stiffness_n_um", "sensed_share")
        require_not_negative(self, "noise_m_s2")
        if self.damping >= 1:
            raise InputError("Structure: damping is a share of the critical one; give 0.03 for 3%")


IDEAL_DYNAMOMETER = Dynamometer(
    natural_hz=None, offset_n=(0.0, 0.0, 0.0), drift_n_min=(0.0, 0.0, 0.0), noise_n=0.0, noise_share=0.0
)
IDEAL_SPINDLE = Spindle(speed_error=0.0, speed_wander=0.0, power_lag_s=0.0, power_noise_w=0.0)
