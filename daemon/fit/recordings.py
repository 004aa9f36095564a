"""Mean forces of the steady cut in each test's recording, net of the zero."""

from pathlib import Path

import numpy as np

from daemon.channels.force_peaks import LARGEST_FORCE_N
from daemon.channels.geometry import expected_force_of, plateau_span
from daemon.config.signals import ForceConfig
from daemon.core.cut import Cut
from daemon.fit.study import Study
from daemon.fit.table import TestTable
from drivers.errors import InputError
from drivers.files import Recording, open_recording
from estimators.detection.signal_check import SignalCheck
from estimators.kernel import Floats
from estimators.segmentation.force_zero import ForceZero
from estimators.segmentation.frames import summarise_frames
from estimators.segmentation.phases import Phase, PhaseTracker

_BLOCK_SAMPLES = 65_536


def measure_recordings(study: Study, table: TestTable, names: list[str]) -> dict[str, Floats]:
    """Returns the mean steady force of each test, under the column names that the models read.

    `names` holds the file name of each test's recording, or "" for a test without one.
    """
    if study.force is None:
        raise InputError(
            f"{table.path} names recordings; add a [force] table that says which signals are x, y and z"
        )
    milling = study.model == "milling"
    tool = study.tool if milling else study.tool.model_copy(update={"shape": "turning"})
    rpm = table.optional("spindle_rpm")
    feed_mm_rev = (
        table.required("feed_mm_tooth") * (tool.teeth or 1) if milling else table.required("feed_mm_rev")
    )
    axial_mm = table.required("axial_depth_mm" if milling else "width_mm")
    radial_mm = table.optional("radial_depth_mm") if milling else axial_mm
    means = np.full((table.count, 3), np.nan)
    for row, name in enumerate(names):
        if name and np.isnan(rpm[row]):
            raise InputError(f"{table.place(row)}: a recording needs its spindle_rpm; add it")
        if name:
            settings = (float(each[row]) for each in (rpm, rpm * feed_mm_rev, axial_mm, radial_mm))
            cut = Cut(tool, True, None, None, *settings)  # type: ignore[arg-type]
            means[row] = _steady_mean(recording_path(table, name), study.force, study.rate_hz, cut)
    measured = study.force.axes()
    if milling:
        return {f"f{'xyz'[axis]}_n": means[:, axis] for axis in measured}
    roles = {
        "force_n": tool.axes.cutting,
        "cutting_force_n": tool.axes.cutting,
        "feed_force_n": tool.axes.feed,
    }
    return {
        role: np.abs(means[:, "xyz".index(axis)])
        for role, axis in roles.items()
        if "xyz".index(axis) in measured
    }


def recording_path(table: TestTable, name: str) -> Path:
    return table.path.parent / name.replace("\\", "/")


def require_axes(path: Path, recording: Recording, force: ForceConfig) -> None:
    if absent := [
        name for name in force.signal_names() if name != force.pulse and name not in recording.stream.names
    ]:
        raise InputError(
            f"{path} has no signal {absent[0]}; name one of {', '.join(recording.available)} in [force]"
        )


def _steady_mean(path: Path, force: ForceConfig, rate_hz: float | None, cut: Cut) -> Floats:
    axes = force.axes()
    with open_recording(path, rate_hz=rate_hz, signals=force.signal_names()) as recording:
        stream = recording.stream
        require_axes(path, recording, force)
        values = np.hstack([block.values for block in recording.blocks(_BLOCK_SAMPLES)])
    forces = np.zeros((3, values.shape[1]))
    for axis, (name, factor) in axes.items():
        forces[axis] = factor * values[stream.names.index(name)]
    revolution_s = 60 / (cut.spindle_rpm or np.nan)
    bounds = np.unique(np.arange(0, forces.shape[1] + 0.5, revolution_s * stream.rate_hz).astype(np.int64))
    valid = SignalCheck(len(axes), LARGEST_FORCE_N).inspect(forces[list(axes)], bounds).max(axis=1) == 0
    frames = summarise_frames(forces, bounds).select(valid)
    contact = ForceZero().update(frames, bounds[1:][valid] / stream.rate_hz, expected_force_of(cut))
    steady = (
        PhaseTracker().update(contact.in_cut, contact.load, plateau_span(cut, revolution_s)) == Phase.STEADY
    )
    if valid.sum() < 0.9 * len(valid):
        raise InputError(
            f"{path}: the force is clipped, flat or not finite in over a tenth of it; repeat the test"
        )
    if not steady.any():
        raise InputError(
            f"{path} holds no steady cut; check spindle_rpm and force.scale, or record for longer"
        )
    mean: Floats = (frames.means - contact.zeros)[steady].mean(axis=0)
    return mean
