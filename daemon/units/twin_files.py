"""`flankwatch unit simulate`."""

import io
from pathlib import Path

import numpy as np
from pydantic import Field

from daemon.config.toml_file import load_toml
from daemon.core.output_file import write_whole
from daemon.core.validation import Section
from daemon.inputs.sources.hydraulic_twin import TwinParameters
from drivers.errors import InputError
from simulators.hydraulic.runs import labelled_cycles
from simulators.hydraulic.twin import LEVELS, SENSORS, Parameters


class _TwinFile(Section):
    parameters: TwinParameters = Field(default_factory=dict)


def write_twin(
    out: Path, labels_out: Path, parameters: Path | None, repeats: int, seed: int, *, mixed: bool
) -> str:
    if taken := [path for path in (out, labels_out) if path.exists()] or [out] * (out == labels_out):
        raise InputError(f"{taken[0]} exists, and may hold real data; name two new files")
    unit = Parameters(**(load_toml(parameters, _TwinFile).parameters if parameters else {}))
    cycles, labels = io.StringIO(), [f"cycle,{','.join(LEVELS)}\n"]
    cycles.write(f"cycle,time_s,{','.join(SENSORS)}\n")
    for number, (health, signals) in enumerate(labelled_cycles(unit, repeats, seed, mixed=mixed), 1):
        np.savetxt(
            cycles,
            np.vstack((np.arange(signals.shape[1]), signals)).T,
            f"{number}{',%.5g' * (len(SENSORS) + 1)}",
        )
        labels.append(f"{number},{','.join(map(str, health.values()))}\n")
    write_whole(out, cycles.getvalue())
    write_whole(labels_out, "".join(labels))
    kind = "mixed" if mixed else "steady"
    return f"wrote {len(labels) - 1} simulated {kind} cycles to {out}, and their health in percent to {labels_out}"
