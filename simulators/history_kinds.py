"""Kinds of simulated history that a wear model must cope with."""

from typing import Any

from simulators.histories import INDICATORS, Indicator

_USELESS = tuple(Indicator(f"useless_{number}", 1.0, 0.0, 0.1, 0.1, 0.05) for number in range(20))
_MISLEADING = tuple(
    Indicator(f"fickle_{number}", 1.0, 0.1, 0.1, 0.05, gain_scatter=0.3) for number in range(2)
)
_WEAK = tuple(Indicator(f"weak_{number}", 1.0, 0.15, 0.08, 0.04, 0.03) for number in range(16))
_FLAT_TO_A_KNEE = (
    Indicator("load", 30.0, 0.6, 0.08, 0.03, 0.03, condition_exponents=(0, 0.7, 0.9), knee=0.6),
)

# Keywords of `virtual_histories`, by kind.
HISTORY_KINDS: dict[str, dict[str, Any]] = {
    "ordinary": {},
    "no indicators": {"indicators": (), "shape": "line", "scatter": 1.5},
    "plateaus": {"shape": "plateau", "scatter": 2.5},
    "knees": {"shape": "knee", "scatter": 1.5, "indicators": _FLAT_TO_A_KNEE},
    "jumps": {"shape": "jumps", "scatter": 2.0, "indicators": INDICATORS[2:]},
    "slowing wear": {"shape": "root", "scatter": 3.0, "indicators": (), "vary_between": 0.05},
    "coarse readings": {"reading_step_um": 50.0, "reading_noise_um": 15.0, "scatter": 2.0},
    "many conditions": {
        "vary_between": 0.15,
        "scatter": 3.0,
        "shape": "plateau",
        "indicators": _FLAT_TO_A_KNEE,
    },
    "changing jobs": {"vary_between": 0.1, "vary_within": 0.1},
    "misleading sensors": {"indicators": _MISLEADING, "scatter": 1.5},
    "useless sensors": {"indicators": _USELESS, "shape": "knee"},
    "one good sensor of many": {"indicators": (*_USELESS, INDICATORS[1]), "scatter": 2.0},
    "many weak sensors": {"indicators": _WEAK, "scatter": 1.5, "shape": "line"},
    "run far past the limit": {"run_to": 1.25, "scatter": 2.5},
}
