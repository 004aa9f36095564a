"""Runs the real LinuxCNC as a simulated mill, with no hardware and no display. It needs root.

LinuxCNC's launcher ends processes by name, listens on every address, and keeps its lock in /tmp. So it gets
namespaces of its own for processes, the network, shared memory and mounts, and can touch nothing outside.
"""

import os
import signal
import subprocess
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from drivers.devices.device import DeviceError
from drivers.devices.linuxcnc.bridge_process import open_bridge
from simulators.machine.toolpath.motion import FEED_ACCELERATION_MM_S2, RAPID_MM_MIN
from simulators.machine.toolpath.program import HOME, Operation

SYSTEM_PYTHON = "/usr/bin/python3"
START_S = 120.0
HEADER_LINES = 4  # of a program, before its first move
_NOBODY = "65534"  # LinuxCNC's real-time part refuses to run as root.
# The folder is entered first, so that it can still be reached when /tmp is hidden.
_LAUNCH = """mount -t tmpfs tmpfs /tmp && mkdir /tmp/mill && mount --no-canonicalize --bind . /tmp/mill &&
ip link set lo up && exec linuxcnc -r /tmp/mill/mill.ini"""


def gcode(operation: Operation, tool: int, tool_length_mm: float = 0.0) -> str:
    """Each move has a line of its own, and ends with an exact stop."""
    lines = [
        "G21 G17 G90 G94 G61.1",
        f"G10 L1 P{tool} Z{tool_length_mm} T{tool}",
        f"M6 G43 G0 X{HOME[0]} Y{HOME[1]} Z{HOME[2]}",
        f"M3 S{operation.spindle_rpm:g} G4 P2",
    ]
    at = HOME
    for move in operation.moves:
        words = "X{:.4f} Y{:.4f} Z{:.4f}".format(*move.to)
        if move.centre:
            words += f" I{move.centre[0] - at[0]:.4f} J{move.centre[1] - at[1]:.4f}"
        code = (2 if move.clockwise else 3) if move.centre else int(move.feed_mm_min is not None)
        lines.append(f"G{code} {words}" + (f" F{move.feed_mm_min:g}" if move.feed_mm_min else ""))
        at = move.to
    return "\n".join([*lines, f"G0 Z{HOME[2]}", f"G0 X{HOME[0]} Y{HOME[1]}", "M5", "M2", ""])


def _write_configuration(folder: Path, mm_per_unit: float) -> None:
    speed, acceleration = RAPID_MM_MIN / 60 / mm_per_unit, FEED_ACCELERATION_MM_S2 / mm_per_unit
    limits = f"MAX_VELOCITY = {speed}\nMAX_ACCELERATION = {acceleration}\nMIN_LIMIT = -500\nMAX_LIMIT = 500\n"
    axes = "".join(
        f"[AXIS_{axis}]\n{limits}[JOINT_{joint}]\nTYPE = LINEAR\n{limits}FERROR = 10\nMIN_FERROR = 10\n"
        "HOME_SEQUENCE = 0\n"
        for joint, axis in enumerate("XYZ")
    )
    (folder / "mill.ini").write_text(
        "[EMC]\nVERSION = 1.1\nMACHINE = mill\n[DISPLAY]\nDISPLAY = dummy\n"
        "[TASK]\nTASK = milltask\nCYCLE_TIME = 0.005\n[RS274NGC]\nPARAMETER_FILE = mill.var\n"
        "[EMCMOT]\nEMCMOT = motmod\nCOMM_TIMEOUT = 10\nSERVO_PERIOD = 1000000\n"
        "[EMCIO]\nEMCIO = io\nCYCLE_TIME = 0.02\nTOOL_TABLE = tools.tbl\n[HAL]\nHALFILE = mill.hal\n"
        f"[TRAJ]\nCOORDINATES = XYZ\nLINEAR_UNITS = {'mm' if mm_per_unit == 1 else 'inch'}\nANGULAR_UNITS = degree\n"
        f"MAX_LINEAR_VELOCITY = {speed}\nNO_FORCE_HOMING = 1\n[KINS]\nKINEMATICS = trivkins\nJOINTS = 3\n{axes}"
    )
    loops = [(f"joint.{joint}.motor-pos-cmd", f"joint.{joint}.motor-pos-fb") for joint in range(3)] + [
        ("iocontrol.0.user-enable-out", "iocontrol.0.emc-enable-in"),
        ("iocontrol.0.tool-prepare", "iocontrol.0.tool-prepared"),
        ("iocontrol.0.tool-change", "iocontrol.0.tool-changed"),
    ]
    (folder / "mill.hal").write_text(
        "loadrt trivkins\nloadrt motmod servo_period_nsec=1000000 num_joints=3\n"
        "addf motion-command-handler servo-thread\naddf motion-controller servo-thread\n"
        + "".join(f"net loop{number} {out} {back}\n" for number, (out, back) in enumerate(loops))
    )
    (folder / "tools.tbl").write_text("".join(f"T{tool} P{tool}\n" for tool in range(1, 21)))


class SimulatedLinuxCnc:
    """`python` is what a source or an action needs to reach it. It stays the same through a restart."""

    def __init__(self, folder: Path, *, in_inches: bool = False) -> None:
        self.folder = folder
        self._process: subprocess.Popen[bytes] | None = None
        folder.mkdir(parents=True, exist_ok=True)
        _write_configuration(folder, 25.4 if in_inches else 1.0)
        enter = 'exec nsenter --target "$(cat "$0")" --ipc --mount env HOME=/tmp/mill "$@"'
        self.python = ["sh", "-c", enter, str(folder / "pid"), SYSTEM_PYTHON]

    def start(self) -> None:
        spaces = ["--pid", "--fork", "--kill-child", "--mount-proc", "--ipc", "--net"]
        settings = {"HOME": "/tmp/mill", "RTAPI_UID": _NOBODY, "RTAPI_FIFO_PATH": "/tmp/rtapi"}
        with (self.folder / "log.txt").open("a") as log:
            self._process = subprocess.Popen(
                ["unshare", *spaces, "sh", "-c", _LAUNCH],
                cwd=self.folder,
                env={"PATH": "/usr/sbin:/usr/bin:/sbin:/bin", **settings},
                stdin=subprocess.PIPE,  # The dummy display runs until this ends.
                stdout=log,
                stderr=log,
            )
        deadline_s = time.monotonic() + START_S
        while not self._answers():
            if self._process.poll() is not None or time.monotonic() > deadline_s:
                raise DeviceError(f"LinuxCNC did not start: {(self.folder / 'log.txt').read_text()[-1000:]}")
            time.sleep(0.2)
        self.operate(
            "c.state(L.STATE_ESTOP_RESET)", "c.state(L.STATE_ON)", "c.home(-1)", "c.mode(L.MODE_AUTO)"
        )

    def _answers(self) -> bool:
        with suppress(DeviceError, OSError, ValueError):
            (self.folder / "pid").write_text(str(self._first_process()))
            with open_bridge(self.python):
                return (
                    "DUMMY DISPLAY"
                    in (self.folder / "log.txt").read_text().rpartition("Starting LinuxCNC")[2]
                )
        return False

    def _first_process(self) -> int:
        assert self._process
        return int(Path(f"/proc/{self._process.pid}/task/{self._process.pid}/children").read_text())

    def operate(self, *statements: str) -> str:
        """Does what an operator would, through LinuxCNC's own `L`, its command `c` and its status `s`."""
        steps = "".join(f"{statement}\nc.wait_complete(5)\ns.poll()\n" for statement in statements)
        script = f"import linuxcnc as L\nc, s = L.command(), L.stat()\ns.poll()\n{steps}"
        return subprocess.run([*self.python, "-c", script], check=True, capture_output=True, text=True).stdout

    def run_program(self, name: str, text: str) -> None:
        (self.folder / name).write_text(text)
        self.operate(
            "c.mode(L.MODE_AUTO)", f"c.program_open({f'/tmp/mill/{name}'!r})", "c.auto(L.AUTO_RUN, 0)"
        )

    def kill(self) -> None:
        """All of a namespace ends with its first process."""
        if self._process:
            with self._process, suppress(OSError, ValueError):
                os.kill(self._first_process(), signal.SIGKILL)
            self._process = None
            (self.folder / "pid").unlink(missing_ok=True)


@contextmanager
def simulated_linuxcnc(folder: Path, *, in_inches: bool = False) -> Iterator[SimulatedLinuxCnc]:
    control = SimulatedLinuxCnc(folder, in_inches=in_inches)
    try:
        control.start()
        yield control
    finally:
        control.kill()
