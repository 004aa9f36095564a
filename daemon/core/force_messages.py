"""The payloads that come from a dynamometer's windows."""

from typing import Literal

from daemon.core.messages import Payload


class Coefficients(Payload):
    """One window. What a cutter or a method does not give is null."""

    SUBTOPIC = "coefficients"
    QOS = 0

    tool: str
    spindle_rpm: float
    mean_force_n: list[float | None]
    ktc_n_mm2: float | None = None
    kte_n_mm: float | None = None
    krc_n_mm2: float | None = None
    kre_n_mm: float | None = None
    kac_n_mm2: float | None = None
    kae_n_mm: float | None = None
    kt_eff_n_mm2: float | None = None
    kr_eff_n_mm2: float | None = None
    ktc_sd_n_mm2: float | None = None
    kte_sd_n_mm: float | None = None
    krc_sd_n_mm2: float | None = None
    kre_sd_n_mm: float | None = None
    kac_sd_n_mm2: float | None = None
    kae_sd_n_mm: float | None = None
    kt_eff_sd_n_mm2: float | None = None
    kr_eff_sd_n_mm2: float | None = None
    r2: float | None = None
    fits_engagement: bool = True
    torque_n_m: float | None = None
    power_w: float | None = None
    runout_um: float | None = None
    runout_angle_deg: float | None = None
    tooth_shares: list[float | None] | None = None
    ktp_n_mm3: float | None = None
    krp_n_mm3: float | None = None
    cutting_force_n: float | None = None
    feed_force_n: float | None = None
    passive_force_n: float | None = None
    kc11_n_mm2: float | None = None
    kf11_n_mm2: float | None = None
    kp11_n_mm2: float | None = None
    axial_depth_mm: float | None = None
    radial_depth_mm: float | None = None
    direction: Literal["up", "down"] | None = None
    feed_direction_deg: float | None = None
    identified: bool = False  # whether the engagement is found from the force; only then are the rest given
    radial_depth_sd_mm: float | None = None
    feed_direction_sd_deg: float | None = None
    entry_deg: float | None = None
    exit_deg: float | None = None
    feed_mm_tooth: float | None = None
    travel_mm: float | None = None  # in the work, since the tool began this part or section
    position_mm: list[float | None] | None = None
    kt_ref_n_mm2: float | None = None
    kr_ref_n_mm2: float | None = None
    k_ref_n_mm2: float | None = None
    reference_chip_mm: float | None = None


class ThinnedOutCoefficients(Coefficients):
    """A window between two that are published. Only outputs that want every window get it."""

    THINNED_OUT = True


class Waveform(Payload):
    """One revolution of x, y and z, net of the zero. The fit is that of a cutter without run-out."""

    SUBTOPIC = "waveform"
    QOS = 0

    tool: str
    angle_deg: list[float]
    measured_n: list[list[float | None] | None]
    fitted_n: list[list[float | None] | None]
    r2: float | None = None


class Charts(Payload):
    """The highest level of each chipping chart since the last message. Above 1 it raises the alert."""

    SUBTOPIC = "charts"
    QOS = 0

    tool: str
    levels: dict[str, float]
