"""Milling tests from a recording with no radial depth: one for each engagement and feed that its force shows."""

import math
from collections import defaultdict
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from daemon.analyzers.analyzer import Setup
from daemon.analyzers.engagement import IdentifiedCoefficients
from daemon.channels.control.reader import ControlReader
from daemon.channels.control.state import Control
from daemon.channels.force import ForceChannel
from daemon.channels.frames import Frames
from daemon.channels.path_windows import PathWindows
from daemon.config import Config
from daemon.core.force_messages import Coefficients
from daemon.core.messages import Notice
from daemon.core.results import Context, Detail
from daemon.core.stream import TimedStream
from daemon.core.tool import CutValues
from daemon.fit.recordings import recording_path, require_axes
from daemon.fit.study import Study
from daemon.fit.table import TestTable
from drivers.errors import InputError
from drivers.files import open_recording
from estimators.kernel import Floats

WIDTH_STEPS, FEED_STEPS_PER_OCTAVE = 10, 3
LEAST_SHARE = 0.02  # of a recording's windows, for a test of their own
LEAST_NOISE = 0.03  # the depths come from the same force, so the tests agree better than they are right
CONDITIONS = ("feed_mm_tooth", "axial_depth_mm", "radial_depth_mm", "up_milling", "feed_direction_deg")
COLUMNS = (*CONDITIONS, "noise_relative", "fx_n", "fy_n", "fz_n")


def split_toolpaths(study: Study, table: TestTable, names: list[str]) -> list[str]:
    """Replaces each row that has a name by the tests in that recording, and returns what the user should know."""
    if not any(names):
        return []
    rows: list[int] = []
    tests: list[Floats] = []
    feeds_mm, remarks = table.required("feed_mm_tooth"), []
    for row, name in enumerate(names):
        own = [np.r_[feeds_mm[row], np.full(len(COLUMNS) - 1, np.nan)]]
        if name:
            path = recording_path(table, name)
            own = _tests(list(_windows(path, study, _config(study, table, row, feeds_mm[row]))))
            if not own:
                raise InputError(
                    f"the force in {path} fits no engagement; check spindle_rpm, [tool] and [force], "
                    "or give its radial_depth_mm"
                )
            remarks.append(
                f"{table.place(row)} has no radial_depth_mm; its force gives {len(own)} of the tests"
            )
        rows, tests = rows + [row] * len(own), tests + own
    found = dict(zip(COLUMNS, np.transpose(tests), strict=True))
    table.split(
        np.array(rows), {name: values for name, values in found.items() if not np.isnan(values).all()}
    )
    return remarks


def _config(study: Study, table: TestTable, row: int, feed_mm_tooth: float) -> Config:
    rpm, axial_mm, is_up, heading_deg = (
        float(table.optional(name, defaults={})[row])
        for name in ("spindle_rpm", "axial_depth_mm", "up_milling", "feed_direction_deg")
    )
    if math.isnan(rpm):
        raise InputError(f"{table.place(row)}: a recording needs its spindle_rpm; add it")
    cut = CutValues(
        spindle_rpm=rpm,
        feed_mm_min=feed_mm_tooth * (study.tool.teeth or 1) * rpm,
        axial_depth_mm=axial_mm,
        direction=None if math.isnan(is_up) else "up" if is_up else "down",
        feed_direction_deg=None if math.isnan(heading_deg) else heading_deg,
    )
    assert study.force
    tool, force = study.tool.model_copy(update={"cut": cut}), study.force.model_copy(update={"pulse": None})
    return Config.model_validate({"machine": {"id": "fit"}, "tools": [tool], "force": force})


def _windows(path: Path, study: Study, config: Config) -> Iterator[Coefficients]:
    """The recording's own feed, speed and positions are used, where it has them under their usual names."""
    assert config.force
    control, channel = Control(config, {}, ()), ForceChannel(config.force)
    analyzer = IdentifiedCoefficients(Setup(config, Detail(every_window=True)))
    signals = [*channel.signals, "spindle_rpm", "feed_mm_min", "x_mm", "y_mm", "z_mm"]

    def analysed(made: Iterator[Frames | Notice]) -> Iterator[Coefficients]:
        for frames in (each for each in made if isinstance(each, PathWindows)):
            for result in analyzer.update(frames, Context()):
                if isinstance(result, Notice) and result.code == "impossible_cut":
                    raise InputError(f"{path}: {result.message}")
                if isinstance(result, Coefficients):
                    yield result

    with open_recording(path, rate_hz=study.rate_hz, signals=signals) as recording:
        require_axes(path, recording, config.force)
        stream = TimedStream(path.name, recording.stream)
        reader = ControlReader(config, stream, control)
        channel.open(stream, stream.rows(channel.signals) or [])
        for block in recording.blocks(math.ceil(stream.rate_hz)):
            if block.gap_before:
                yield from analysed(channel.interrupt(control.timeline))
            list(reader.read(block))
            yield from analysed(channel.push(block, control.timeline))
        yield from analysed(channel.interrupt(control.timeline))


def _tests(windows: list[Coefficients]) -> list[Floats]:
    """Returns the mean of COLUMNS in each kind of side cut or slot, with x along the feed."""
    settled = [each for each in windows if each.k_ref_n_mm2 and math.isfinite(each.k_ref_n_mm2)] or windows
    widest_mm = max((each.radial_depth_mm or 0.0 for each in settled), default=1.0)
    kinds: dict[tuple[int, ...], list[Floats]] = defaultdict(list)
    for each in settled:
        if not (each.radial_depth_mm and each.feed_mm_tooth and (each.direction or each.entry_deg == 0)):
            continue
        heading, is_up = math.radians(each.feed_direction_deg or 0.0), each.direction == "up"
        x_n, y_n, z_n = (math.nan if mean is None else mean for mean in each.mean_force_n)
        planar_n = complex(x_n, y_n) * complex(math.cos(heading), -math.sin(heading))
        noise = max(math.radians(each.feed_direction_sd_deg or 0.0), LEAST_NOISE)
        width, feed = each.radial_depth_mm / widest_mm, math.log2(each.feed_mm_tooth)
        conditions = each.feed_mm_tooth, each.axial_depth_mm, each.radial_depth_mm, is_up, 0.0
        kinds[is_up, round(width * WIDTH_STEPS), round(feed * FEED_STEPS_PER_OCTAVE)].append(
            np.array([*conditions, noise, planar_n.real, planar_n.imag, z_n])
        )
    # A mean of equal depths may be rounded to just above them.
    return [
        np.minimum(np.mean(rows, axis=0), np.max(rows, axis=0))
        for _, rows in sorted(kinds.items())
        if len(rows) > LEAST_SHARE * len(settled)
    ]
