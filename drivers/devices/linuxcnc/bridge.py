"""A program for LinuxCNC's own Python, which alone can import its module. It imports nothing of flankwatch.

It answers each line of its input, `status` or `pause`, with one line of JSON, and ends with its input.
"""

from __future__ import annotations

import json
import math
import sys
from pathlib import Path
from typing import Any

MOTION_KEY = "100"  # of the shared memory through which LinuxCNC's task talks to its motion controller


def motion_memory() -> tuple[str, bool] | None:
    """Returns that memory's id, and whether both are attached. After a crash, the last status stays readable."""
    rows = [line.split() for line in Path("/proc/sysvipc/shm").read_text().splitlines()]
    return next(((row[1], int(row[6]) >= 2) for row in rows if row[0] == MOTION_KEY), None)


def work_position_mm(state: Any) -> list[float]:
    """Returns the tool's tip in the program's coordinates, which do not change with the tool's length."""
    x, y, z = (state.actual_position[n] - state.g5x_offset[n] - state.tool_offset[n] for n in range(3))
    sin, cos = math.sin(math.radians(state.rotation_xy)), math.cos(math.radians(state.rotation_xy))
    turned = (x * cos + y * sin, y * cos - x * sin, z)
    return [(turned[n] - state.g92_offset[n]) / state.linear_units for n in range(3)]


def read_status(linuxcnc: Any, state: Any, spindle: int) -> dict[str, Any]:
    is_busy, is_paused = state.interp_state != linuxcnc.INTERP_IDLE, bool(state.paused or state.task_paused)
    in_program = is_busy and state.task_mode == linuxcnc.MODE_AUTO  # A line typed by hand ends no part.
    drive = state.spindle[spindle]
    override = drive["override"] if drive["override_enabled"] else 1.0
    x_mm, y_mm, z_mm = work_position_mm(state)
    return {
        "tool": state.tool_in_spindle if state.tool_in_spindle >= 0 else None,
        "spindle_rpm": abs(drive["speed"]) * override if drive["direction"] else 0.0,
        "feed_mm_min": 60 * state.current_vel / state.linear_units,
        "x_mm": x_mm,
        "y_mm": y_mm,
        "z_mm": z_mm,
        "line": state.motion_line,
        "motion_type": state.motion_type,
        "rapid": state.motion_type not in (0, linuxcnc.MOTION_TYPE_FEED, linuxcnc.MOTION_TYPE_ARC),
        "execution": ("held" if is_paused else "running") if in_program else "ready",
        "file": state.file,
        "is_running": is_busy and not is_paused,
    }


def serve(spindle: int) -> None:
    import linuxcnc

    memory, state, command = motion_memory(), linuxcnc.stat(), None
    for request in sys.stdin:
        state.poll()
        if motion_memory() != memory or (memory and not memory[1]) or not state.linear_units:
            raise RuntimeError("it has stopped, or is still starting")
        if spindle >= state.spindles:
            raise IndexError(f"it has no spindle {spindle}")
        status = read_status(linuxcnc, state, spindle)
        # A pause while idle would hold the next program at its start.
        if request.strip() == "pause" and status["is_running"]:
            command = command or linuxcnc.command()
            command.auto(linuxcnc.AUTO_PAUSE)
        print(f"\n{json.dumps(status)}", flush=True)  # LinuxCNC's library prints unfinished lines of its own.


if __name__ == "__main__":
    try:
        serve(int(sys.argv[1]))
    except Exception as error:
        print(f"\n{json.dumps({'error': str(error), 'type': type(error).__name__})}", flush=True)
