"""Once the service is ready, numba neither compiles nor loads anything, there or in the trainer."""

import subprocess
import sys
from dataclasses import replace
from pathlib import Path

import pytest

CASES = {
    "demo": {},
    "turning": {},
    "micro": {"force": {"x": "Fx", "y": "Fy", "method": "pcr", "natural_hz": 5000}, "power": None},
    "titanium": {"force": None},
}


@pytest.mark.parametrize("name", CASES)
@pytest.mark.long
def test_nothing_is_compiled_once_the_service_is_ready(name, pytestconfig):
    done = subprocess.run(
        [sys.executable, "-m", "tests.daemon.test_readiness", name],
        cwd=pytestconfig.rootpath,
        capture_output=True,
        text=True,
        timeout=400,
    )
    assert done.returncode == 0, done.stderr[-3000:]
    assert done.stdout.splitlines()[-1] == "late: []"


def serve(name):
    """Until a model has been learned and taken up; the service prints what it did late."""
    from numba.core.dispatcher import Dispatcher

    from benchmarks.virtual import Watcher
    from daemon.cli.demo_shop import MachineDriver, config_for
    from daemon.config import Config
    from daemon.core.commands import ToolChanged, WearMeasured
    from daemon.core.messages import Status, Wear
    from daemon.runtime.service import Service
    from simulators.machine import SCENARIOS, VirtualMachine

    scenario = SCENARIOS[name]
    scenario = replace(scenario, parts=None, tools=[replace(tool, life_s=60.0) for tool in scenario.tools])
    config = Config.model_validate(config_for(scenario).model_dump(exclude_unset=True) | CASES[name])
    ready, late, compile_kernel = [], [], Dispatcher.compile

    def cached():
        return set(Path(__file__).parents[2].glob("estimators/wear/learning/__pycache__/*.nbc"))

    def noting(kernel, signature):
        late.extend([f"{kernel.__name__}{signature}"] if ready else [])
        return compile_kernel(kernel, signature)

    def watch(payload):
        if isinstance(payload, Status) and not ready:
            ready.append(cached())
        elif isinstance(payload, Wear) and payload.tool == "T1" and payload.cutting_time_s > 3:
            if payload.calibrated:
                service.stop()
            elif payload.edge == 1 and payload.inspected_vb_um is None:
                service.inbox.put(WearMeasured(id="measured", tool="T1", vb_um=60, confirmed=True))
                service.inbox.put(ToolChanged(id="changed", tool="T1", vb_um=70, confirmed=True))
                machine.break_tooth("T1") if name == "demo" else machine.overload()

    Dispatcher.compile = noting
    machine = VirtualMachine(scenario)
    drivers = {"virtual": MachineDriver(machine, speed=2 if name == "micro" else 8)}
    service = Service(config, drivers, [Watcher(watch)])
    service.run(None)
    print("late:", [*late, *(cached() - ready[0])])


if __name__ == "__main__":
    serve(sys.argv[1])
