"""Writes a scenario of the virtual machine to a file, with the faults that the command line names."""

from collections.abc import Callable, Sequence
from pathlib import Path

from daemon.inputs.sources.virtual import VirtualDriver
from drivers.errors import InputError
from simulators.machine import Breakage, Chatter, Chipping, Fault, MissingTool, Overload, VirtualMachine
from simulators.recording import write_recording

FAULTS: dict[str, Callable[[float], Fault]] = {
    fault.kind: fault for fault in (MissingTool, Breakage, Chipping, Overload, Chatter)
}


def write_scenario(
    path: Path, scenario: str, parts: int, life_s: float | None, faults: Sequence[str]
) -> None:
    if path.exists():
        raise InputError(f"{path} exists; remove it, or choose another name")
    source = VirtualDriver(scenario=scenario, parts=parts).source(life_s)
    injected = [_fault(text) for text in faults]
    for fault in injected:
        if not isinstance(source, VirtualMachine):
            raise InputError(
                f"the job {scenario} takes no --fault; leave it out, or choose pocket or turning"
            )
        source.inject(fault)
    duration_s = write_recording(source, path) / source.stream.rate_hz
    print(f"{path}: {duration_s:.1f} s of simulated signals at {source.stream.rate_hz:g} Hz")
    for fault in injected:
        if fault.at_s >= duration_s:
            print(f"The recording ends before the {fault.kind} at {fault.at_s:g} s; write more --parts.")


def _fault(text: str) -> Fault:
    kind, _, seconds = text.partition("@")
    try:
        make, at_s = FAULTS[kind], float(seconds)
    except (KeyError, ValueError):
        raise InputError(
            f"the fault {text!r} is not understood; write it like chatter@12.5, with one of {', '.join(FAULTS)}"
        ) from None
    return make(at_s)
