"""What the demo's machine cuts, and what goes wrong."""

from dataclasses import replace

from simulators.machine import (
    POCKET,
    Chatter,
    Program,
    ToolpathScenario,
    VirtualTool,
    adaptive,
    pocket,
    survey,
)

# The first tool wears out and breaks in well under a minute, and the second keeps out of its way.
DEMO = replace(
    POCKET,
    tools=(
        replace(POCKET.tools[0], life_s=130.0),
        VirtualTool(
            "T2", "flat", diameter_mm=10.0, teeth=3, helix_deg=40.0, life_s=400.0, wear_limit_um=200.0
        ),
    ),
    program=Program(
        "BRACKET",
        (
            pocket("T1", layers=1, slot_mm=16.0),
            adaptive("T2", feed_mm_min=1920.0, helix_pitch_mm=4.0, spiral_turns=4, arcs=2),
        ),
    ),
    parts=None,
    hardness_scatter=0.01,
)
CHATTERS_IN_PART = 5
CHATTER_S = 2.0
# Every second edge of the first tool loses a tooth, and each edge of the second snaps, after so much cutting.
BREAKS_AFTER_S = 27.0
SNAPS_AFTER_S = 170.0


def demo_scenario(parts: int | None) -> ToolpathScenario:
    """Returns the demo with chatter in the second tool's spiral."""
    plan = survey(replace(DEMO, parts=CHATTERS_IN_PART))
    at_full_depth = plan.axial_depth_mm > 0.9 * DEMO.program.operations[1].axial_depth_mm
    at_s = float(plan.time_s[(plan.part == CHATTERS_IN_PART) & (plan.tool == "T2") & at_full_depth][0])
    return replace(DEMO, parts=parts, faults=[Chatter(at_s, CHATTER_S)])
