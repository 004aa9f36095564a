"""Ready scenarios. All but `demo` make one part; vary them with `dataclasses.replace`."""

from dataclasses import replace

from simulators.machine.hardware import Dynamometer, Spindle
from simulators.machine.materials import ALUMINIUM, HIGH_FEED_TITANIUM, MICRO_TITANIUM, STEEL, TITANIUM
from simulators.machine.program import Pass, Scenario
from simulators.machine.toolpath.program import Program
from simulators.machine.toolpath.programs import adaptive, pocket
from simulators.machine.toolpath.scenario import ToolpathScenario
from simulators.machine.tools import VirtualTool

# The double-phased insert of L. Bernini, PhD thesis, Politecnico di Milano, 2022, as (r, z).
HIGH_FEED_PROFILE_MM = ((5.35, 0.0), (6.57, 0.0), (8.53, 0.40), (9.03, 0.62))

_END_MILL = VirtualTool("T1", "flat", 10.0, 4, 35.0, runout_um=5.0, life_s=600.0)
POCKET = ToolpathScenario(STEEL, (_END_MILL,), program=Program("POCKET", (pocket(),)), control_latency_s=0.05)
ADAPTIVE = replace(POCKET, program=Program("ADAPTIVE", (adaptive(),)))

SCENARIOS: dict[str, Scenario] = {
    "aluminium": Scenario(
        ALUMINIUM,
        (VirtualTool("T1", "flat", 12.0, 3, 35.0, life_s=300.0),),
        (Pass("T1", 6000.0, 1800.0, 4.0, 6.0, length_mm=240.0),),
    ),
    "titanium": Scenario(
        TITANIUM,
        (VirtualTool("T1", "bull", 16.0, 4, 38.0, corner_radius_mm=2.0, life_s=300.0),),
        (Pass("T1", 1200.0, 384.0, 4.0, 6.0, length_mm=80.0),),
    ),
    "high_feed": Scenario(
        HIGH_FEED_TITANIUM,
        (VirtualTool("T1", "high_feed", 20.0, 3, 0.0, 0.0, HIGH_FEED_PROFILE_MM, 10.0, life_s=300.0),),
        (Pass("T1", 1114.0, 2339.4, 0.4, 13.0, length_mm=255.0),),
    ),
    # The tool and cut of E. Gözü, MSc thesis, Bilkent, 2017, at 4 µm per tooth.
    "micro": Scenario(
        MICRO_TITANIUM,
        (
            VirtualTool(
                diameter_mm=0.4,
                teeth=2,
                runout_um=0.19,
                runout_angle_deg=101.0,
                life_s=120.0,
                wear_limit_um=30.0,
                edge_radius_um=5.0,
            ),
        ),
        (Pass("T1", 28_000.0, 224.0, 0.04, 0.4, length_mm=5.0, air_s=0.3),),
        rate_hz=100_000.0,
        dynamometer=Dynamometer(
            natural_hz=(5100.0, 5500.0, 5600.0),
            offset_n=(0.05, -0.08, 0.1),
            drift_n_min=(0.05, -0.04, 0.1),
            noise_n=0.01,
        ),
        spindle=Spindle(
            acceleration_rpm_s=30_000.0, inertia_kg_m2=2e-5, idle_w=(8.0, 0.6, 0.02), power_noise_w=0.3
        ),
        final_air_s=0.2,
    ),
    "turning": Scenario(
        STEEL,
        (VirtualTool("T1", "turning", 60.0, 1, 0.0, runout_um=20.0, life_s=300.0),),
        (Pass("T1", 1060.0, 212.0, 1.5, 1.5, length_mm=30.0),),
        dynamometer=Dynamometer(noise_share=0.025, noise_time_s=0.03),
        spindle=Spindle(acceleration_rpm_s=1200.0, inertia_kg_m2=0.5, idle_w=(250.0, 300.0, 60.0)),
    ),
    "pocket": POCKET,
    "adaptive": ADAPTIVE,
    "demo": Scenario(
        STEEL,
        (
            VirtualTool("T1", "flat", 12.0, 4, 35.0, life_s=180.0),
            VirtualTool("T2", "bull", 10.0, 3, 30.0, corner_radius_mm=1.0, life_s=240.0, wear_limit_um=200.0),
        ),
        (
            Pass("T1", 3600.0, 1440.0, 3.0, 8.0, length_mm=180.0),
            Pass("T1", 3600.0, 1440.0, 3.0, 8.0, feed_direction_deg=90.0, length_mm=120.0),
            Pass("T2", 4800.0, 1296.0, 2.5, 4.0, length_mm=150.0),
        ),
        parts=None,
    ),
}
