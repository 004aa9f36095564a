"""Workpiece materials, described by the specific forces on a sharp cutting edge."""

from dataclasses import dataclass

from simulators.machine.checks import require_not_negative, require_positive


@dataclass(frozen=True)
class Material:
    """Tangential, radial and axial coefficients per chip area (c) and per edge length (e).

    `edge_rise` is the share by which the tangential edge force has grown at the wear limit. `variation` is
    the standard deviation of the slow change of hardness, as a share. The ploughing terms act on tools with
    an `edge_radius_um`, where the chip is thinner than `min_chip_share` of that radius.
    """

    name: str
    ktc_n_mm2: float
    kte_n_mm: float
    krc_n_mm2: float
    kre_n_mm: float
    kac_n_mm2: float = 0.0
    kae_n_mm: float = 0.0
    edge_rise: float = 1.0
    variation: float = 0.01
    ktp_n_mm3: float = 0.0
    krp_n_mm3: float = 0.0
    min_chip_share: float = 0.2
    elastic_recovery: float = 0.1

    def __post_init__(self) -> None:
        require_positive(self, "ktc_n_mm2")
        require_not_negative(self, "kte_n_mm", "edge_rise", "variation", "min_chip_share", "elastic_recovery")

    @property
    def coefficients(self) -> tuple[float, ...]:
        """Ktc, Kte, Krc, Kre, Kac, Kae: the order of every array of six in this package."""
        return self.ktc_n_mm2, self.kte_n_mm, self.krc_n_mm2, self.kre_n_mm, self.kac_n_mm2, self.kae_n_mm


# Typical of each class of material, not measurements of one alloy.
ALUMINIUM = Material("aluminium", 800.0, 18.0, 220.0, 20.0, 150.0, 6.0, edge_rise=1.0)
TITANIUM = Material("titanium", 1750.0, 25.0, 450.0, 40.0, 420.0, 5.0, edge_rise=1.2)
STEEL = Material("steel", 1700.0, 50.0, 550.0, 45.0, 480.0, 25.0, edge_rise=1.2)

# Ti6Al4V under a high-feed cutter: L. Bernini, PhD thesis, Politecnico di Milano, 2022.
HIGH_FEED_TITANIUM = Material("titanium, high feed", 1255.2, 86.5, 306.3, 15.7, -39.2, 205.9, edge_rise=0.6)

# Ti6Al4V under a micro end mill: E. Gözü, MSc thesis, Bilkent, 2017, table 2.2, which has no axial terms.
MICRO_TITANIUM = Material(
    "titanium, micro", 4475.0, 9.1, 2854.0, 13.2, edge_rise=0.6, ktp_n_mm3=13_623e3, krp_n_mm3=4_300e3
)
