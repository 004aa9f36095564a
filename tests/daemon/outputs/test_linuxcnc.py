"""The real LinuxCNC, as a simulated mill in namespaces of its own."""

import json
import os
import shutil
import sys
import time
from dataclasses import replace

import pytest

from benchmarks.rig import wait_until
from drivers.devices.device import DeviceError
from drivers.devices.linuxcnc.bridge_process import open_bridge
from drivers.devices.linuxcnc.source import LinuxCnc
from simulators.devices.background import repeating
from simulators.devices.linuxcnc import HEADER_LINES, gcode, simulated_linuxcnc
from simulators.devices.serial import line_instrument
from simulators.machine import POCKET, Program, pocket
from simulators.machine.toolpath.follower import Follower

OPERATION = pocket(layers=1, slot_mm=20.0, stepovers_mm=(6.0,))
SCENARIO = replace(POCKET, program=Program("POCKET", (OPERATION,)))
PAUSE = '[[actions]]\non = ["breakage"]\ndriver = "linuxcnc"\narmed = true\npython = {}\n'


@pytest.fixture
def mill(tmp_path):
    if not (shutil.which("linuxcnc") and os.geteuid() == 0):
        pytest.skip("this needs LinuxCNC, and root for its namespaces")
    return lambda **options: simulated_linuxcnc(tmp_path / "control", **options)


def is_paused(control):
    return control.operate("print(s.paused and not s.current_vel)").split()[-1] == "True"


@pytest.mark.long
def test_an_inch_machine_with_offsets_and_overrides_reads_in_the_programs_millimetres(mill):
    program = """G21 G90 G94 G10 L2 P1 X50 Y-20 Z5 R30
        G10 L1 P7 Z40 T7
        M6 G43 G0 X0 Y12 Z-3
        M4 S2000
        G1 X300 F600
        M2"""
    with mill(in_inches=True) as control, LinuxCnc(control.python).connect() as source:
        control.operate("c.feedrate(0.5)", "c.spindleoverride(0.8)")
        control.run_program("Fräsen 1.ngc", program)
        for block in source.blocks(100):
            found = dict(zip(source.stream.names, block.values[:, -1].tolist(), strict=True))
            if found["line"] == 5 and found["x_mm"] > 1:
                break
            assert block.end_sample < 3000, found
    labels = {name: texts[int(found.pop(name))] for name, texts in source.stream.labels.items()}
    assert labels == {"execution": "running", "program": "Fräsen 1.ngc"}
    place = {"x_mm": found["x_mm"], "y_mm": 12, "z_mm": -3, "line": 5}
    speeds = {"spindle_rpm": 1600, "feed_mm_min": 300, "motion_type": 2, "rapid": 0}
    assert found == pytest.approx({"tool": 7, **place, **speeds}, abs=0.001)


@pytest.mark.long
def test_the_pause_through_a_crash_of_the_control(mill, outputs):
    with mill() as control, open_bridge(control.python) as bridge:
        shop = outputs(PAUSE.format(json.dumps(control.python)))
        shop.alert(tool="T1")  # while idle, which must not hold the next program
        assert shop.taken(1) == [("set", "done")]
        control.run_program("long.ngc", "G21 G1 X400 F100\nM2\n")
        assert not is_paused(control)
        control.kill()
        with pytest.raises(DeviceError, match="it has stopped"):
            bridge.ask("status")
        shop.notices(1)
        shop.alert(tool="T2")
        assert shop.taken(2)[1] == ("set", "failed")
        control.start()
        assert shop.notices(2)[1].cleared
        control.run_program("long.ngc", "G21 G1 X400 F100\nM2\n")
        assert not is_paused(control)
        shop.close(shop.alert(tool="T3"))
        assert shop.taken(3)[2] == ("set", "done")
        wait_until(lambda: is_paused(control), "the pause")


@pytest.mark.parametrize("python", [sys.executable, "/nowhere/python3", "false"])
def test_the_wrong_python_is_named(python):
    with (
        pytest.raises(DeviceError, match="set python to the one that LinuxCNC was built for"),
        open_bridge([python]),
    ):
        pass


@pytest.mark.long
@pytest.mark.alone
def test_a_snapped_tool_pauses_the_pocket_and_calls_a_webhook(mill, rig, receiver, tmp_path):
    hook, follower, status = receiver("webhook"), Follower(SCENARIO), {"at_s": time.monotonic()}
    snap = {}

    def follow():
        now, before_s = bridge.ask("status"), status["at_s"]
        status.update(now, at_s=time.monotonic())
        if (
            snap.get("is_due")
            and now["line"] == HEADER_LINES + 9
            and now["x_mm"] < 8
            and not follower.has_snapped
        ):
            follower.has_snapped, snap["x_mm"], snap["at_s"] = True, now["x_mm"], status["at_s"]
        move, place = now["line"] - HEADER_LINES - 1, (now["x_mm"], now["y_mm"], now["z_mm"])
        follower.advance(status["at_s"] - before_s, move, place, now["feed_mm_min"], now["spindle_rpm"])

    with (
        mill() as control,
        open_bridge(control.python) as bridge,
        repeating(follow, 0.009),
        line_instrument(tmp_path / "meter.tty", lambda: f"{follower.loads['power_w']:.1f}") as meter,
    ):
        python = json.dumps(control.python)
        rig.config.write_text(f"""
            machine.id = "mill"
            store.path = "tools.db"
            mqtt.port = {rig.port}
            power.signal = "power_w"
            sources.control = {{driver = "linuxcnc", python = {python}}}
            sources.meter = {{driver = "serial", port = "{meter}"}}
            notify = [{{url = "json://127.0.0.1:{hook.port}/hook", severity = "critical"}}]
            {PAUSE.format(python)}""")
        rig.start_service()
        rig.wait_for(
            "status", lambda status: {each["state"] for each in status["sources"].values()} == {"ok"}
        )
        for part in range(1, 5):
            control.run_program("pocket.ngc", gcode(OPERATION, tool=3, tool_length_mm=50))
            wait_until(
                lambda part=part: len(rig.heard.get("parts", ())) == part or "alerts" in rig.heard, "a part"
            )
            assert "alerts" not in rig.heard
        assert rig.heard["signature"][-1]["armed"]
        true_s = follower.cutting_time_s / 4
        assert rig.heard["parts"][-1]["cutting_time_s"]["3"] == pytest.approx(true_s, rel=0.15)

        snap["is_due"] = True
        control.run_program("pocket.ngc", gcode(OPERATION, tool=3, tool_length_mm=50))
        alert, action, sent = rig.wait_for("alerts"), rig.wait_for("actions"), hook.wait_for()
        wait_until(lambda: is_paused(control), "the pause")
        print(f"stopped {snap['x_mm'] - status['x_mm']:.1f} mm after the snap;", action["message"])
        assert (alert["kind"], alert["tool"], action["result"]) == ("breakage", "3", "done")
        assert (status["execution"], status["line"]) == ("held", HEADER_LINES + 9)
        assert 0 < snap["x_mm"] - status["x_mm"] < 20
        assert sent["value"]["title"] == "CRITICAL: Breakage on mill, tool 3"
        assert "program pocket.ngc" in sent["value"]["message"]
