"""Specific force coefficients from the mean forces of milling cuts, in which the forces are linear."""

import numpy as np

from estimators.calibration.likelihood import log_likelihood, workspace
from estimators.calibration.model import Conditions, Model
from estimators.calibration.noise import Noise
from estimators.force.model.cutter import Cutter
from estimators.force.model.design import mean_force_design
from estimators.force.model.engagement import Engagement
from estimators.force.model.ploughing import Ploughing
from estimators.kernel import Floats, kernel
from estimators.metropolis.priors import Normal, Parameter

# These normal priors are in the order of the force model's columns, and span plastics to nickel alloys.
_COEFFICIENTS = (
    ("Ktc", 1500, 3000, "N/mm²"),
    ("Kte", 20, 100, "N/mm"),
    ("Krc", 500, 2000, "N/mm²"),
    ("Kre", 20, 100, "N/mm"),
    ("Kac", 0, 2000, "N/mm²"),
    ("Kae", 0, 200, "N/mm"),
    ("Ktp", 1e7, 1e7, "N/mm³"),
    ("Krp", 5e6, 1e7, "N/mm³"),
)


def milling(cutter: Cutter, ploughing: Ploughing | None = None, *, axial: bool = True) -> Model:
    """Builds the linear model of a cutter's mean forces in its specific force coefficients.

    The input `up_milling` is 1 or 0. Without `axial`, Fz and its two coefficients are left out.
    """
    columns = [0, 1, 2, 3, *((4, 5) if axial else ()), *((6, 7) if ploughing else ())]
    kept = [_COEFFICIENTS[column] for column in columns]
    inputs = ("feed_mm_tooth", "axial_depth_mm", "radial_depth_mm", "up_milling", "feed_direction_deg")
    designs: dict[tuple[float, ...], Floats] = {}

    def design(cut: tuple[float, ...]) -> Floats:
        if cut not in designs:
            feed_mm, axial_mm, radial_mm, is_up, direction_deg = cut
            engagement = Engagement(axial_mm, radial_mm, "up" if is_up else "down", direction_deg)
            designs[cut] = mean_force_design(cutter, engagement, feed_mm, ploughing)[:, columns]
        return designs[cut]

    def features(cuts: Conditions, output: int) -> Floats:
        return np.array([design(cut)[output] for cut in zip(*(cuts[name] for name in inputs), strict=True)])

    return Model(
        name="milling",
        formula="F = Σ Kc·chip area + Ke·edge length" + (" + Kp·ploughed volume" if ploughing else ""),
        inputs=inputs,
        outputs=("fx_n", "fy_n", "fz_n")[: 3 if axial else 2],
        parameters=tuple(Parameter(name, Normal(mean, sd)) for name, mean, sd, _ in kept),
        units={name: unit for name, _, _, unit in kept},
        noise=Noise.unknown("relative", 0.03),
        features=features,
        curve=_curve,
        log_density=_log_density,
        is_vector=True,
    )


@kernel
def _curve(values: Floats, design: Floats, force_n: Floats) -> None:
    for row in range(force_n.size):
        force_n[row] = 0.0
        for column in range(design.shape[1]):
            force_n[row] += design[row, column] * values[column]


@kernel
def _log_density(values: Floats, data: Floats, block: int) -> float:
    _curve(values, *workspace(data))
    return log_likelihood(values, data)
