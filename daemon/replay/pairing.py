"""Places force files on the time axis of a control's trace."""

import logging
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cache
from itertools import pairwise
from pathlib import Path

from daemon.channels.requirements import require_sources, wanted_signals
from daemon.config import Config
from daemon.inputs.acquisition import BLOCK_SAMPLES
from daemon.replay import loads
from daemon.replay.merging import FileGroup, PlacedFile
from drivers.errors import InputError
from drivers.files import open_recording
from drivers.text.names import listing
from estimators.kernel import Floats
from estimators.segmentation.alignment import match_loads

log = logging.getLogger(__name__)

LEAST_CORRELATION = 0.75
LEAST_LEAD = 0.02  # of the best correlation over the next
_LOAD_SIGNALS = ("spindle_power_w", "spindle_load", "power", "load")


@dataclass(frozen=True)
class Pairing:
    """`offset_s` is the time in the trace at which the force file begins."""

    traces: Sequence[Path] = ()
    align: str | None = None  # "time" or "load"; None tries them in that order
    offset_s: float | None = None
    load_signal: str | None = None


@dataclass(frozen=True)
class _File:
    placed: PlacedFile
    available: tuple[str, ...]
    start_s: float | None


def file_groups(
    config: Config, paths: Sequence[Path], rate_hz: float | None, pairing: Pairing
) -> list[FileGroup]:
    wanted = wanted_signals(config)
    files = [_look_at(path, rate_hz, wanted) for path in paths]
    if not pairing.traces:
        require_sources(config, [_offers(files)])
        return [[file.placed] for file in files]
    if len(pairing.traces) not in (1, len(files)):
        raise InputError(
            f"--with names {len(pairing.traces)} traces for {len(files)} files; give one, or one for each"
        )
    groups = [files] if len(pairing.traces) == 1 else [[file] for file in files]
    if pairing.offset_s is not None and len(groups[0]) > 1:
        raise InputError(
            "--offset-s places one file in its trace; replay the files one by one, or use --align"
        )
    paired: list[FileGroup] = []
    for group, path in zip(groups, pairing.traces, strict=True):
        taken = {signal for file in group for signal in file.placed.signals}
        trace = _look_at(path, None, [signal for signal in wanted if signal not in taken])
        require_sources(config, [_offers(group), _offers([trace])])
        if not trace.placed.signals:
            raise InputError(
                f"{path} adds no signal that the configuration uses; in [cut.signals] or [power], name one of "
                + listing(trace.available)
            )
        in_order = sorted(
            (_place(config, file, trace, pairing) for file in group), key=lambda placed: placed.start_s
        )
        for earlier, later in pairwise(in_order):
            if earlier.start_s + _duration_s(replace(earlier, start_s=0.0)) > later.start_s + loads.FRAME_S:
                raise InputError(f"{earlier.path} and {later.path} overlap in {path}; replay them one by one")
        paired.append([trace.placed, *in_order])
    return paired


def _look_at(path: Path, rate_hz: float | None, wanted: Sequence[str]) -> _File:
    with open_recording(path, rate_hz=rate_hz, signals=wanted) as recording:
        return _File(
            PlacedFile(path, recording.stream.names, rate_hz), recording.available, recording.start_s
        )


def _offers(files: Sequence[_File]) -> dict[str, tuple[Sequence[str], Sequence[str]]]:
    return {str(file.placed.path): (file.placed.signals, file.available) for file in files}


def _place(config: Config, file: _File, trace: _File, pairing: Pairing) -> PlacedFile:
    path, trace_path = file.placed.path, trace.placed.path
    trace_s, file_s = _duration_s(trace.placed), _duration_s(file.placed)
    stamped_s = None if file.start_s is None or trace.start_s is None else file.start_s - trace.start_s
    if pairing.offset_s is not None:
        offset_s, how = pairing.offset_s, "as given"
    elif pairing.align == "time" or (
        pairing.align is None and stamped_s is not None and -file_s < stamped_s < trace_s
    ):
        if stamped_s is None:
            undated = path if file.start_s is None else trace_path
            raise InputError(f"{undated} does not tell when it began; use --align load or --offset-s")
        offset_s, how = stamped_s, "by their timestamps"
    else:
        offset_s, correlation = _offset_by_load(config, file, trace, pairing.load_signal)
        how = f"by their loads (correlation {correlation:.2f})"
    if not -file_s < offset_s < trace_s:
        raise InputError(
            f"{path} begins {offset_s:.6g} s into {trace_path}, which lasts {trace_s:.6g} s, so they do not overlap; "
            "check the clocks and time zones, or use --align load"
        )
    uncovered_s = max(0.0, -offset_s) + max(0.0, offset_s + file_s - trace_s)
    beyond = f"; {uncovered_s:.3g} s of it lie outside the trace" if uncovered_s > 0.1 else ""
    log.info("%s begins %.3f s into %s, %s%s", path.name, offset_s, trace_path.name, how, beyond)
    return replace(file.placed, start_s=offset_s)


@cache
def _duration_s(placed: PlacedFile) -> float:
    with open_recording(placed.path, rate_hz=placed.rate_hz, signals=placed.signals) as recording:
        ends = (block.end_sample for block in recording.blocks(BLOCK_SAMPLES))
        return max(ends, default=0) / recording.stream.rate_hz


def _offset_by_load(config: Config, file: _File, trace: _File, signal: str | None) -> tuple[float, float]:
    match = match_loads(_load_of(config, file, None), _load_of(config, trace, signal))
    pair = f"the loads of {file.placed.path} and {trace.placed.path}"
    if match is None or match.correlation < LEAST_CORRELATION:
        raise InputError(
            f"{pair} do not rise and fall alike; check that they are of one cut, or give --offset-s"
        )
    if match.rival_lag is not None and match.correlation - match.rival_correlation < LEAST_LEAD:
        raise InputError(
            f"{pair} fit as well at {match.lag * loads.FRAME_S:.2f} s as at {match.rival_lag * loads.FRAME_S:.2f} s; "
            "choose with --offset-s"
        )
    return match.lag * loads.FRAME_S, match.correlation


def _load_of(config: Config, file: _File, signal: str | None) -> Floats:
    placed = file.placed
    forces = (
        [name for name, _ in config.force.axes().values() if name in placed.signals] if config.force else []
    )
    if forces and not signal:
        return loads.force_load(placed, forces)
    choices = (
        [signal]
        if signal
        else [*(name for power in config.powers.values() for name in power.signal_names()), *_LOAD_SIGNALS]
    )
    speed = config.spindles[0].rpm if config.spindles else config.control_signals()["spindle_rpm"]
    found = _look_at(placed.path, placed.rate_hz, [*choices, speed]).placed.signals
    if not (chosen := [name for name in choices if name in found]):
        raise InputError(
            f"{placed.path} has no load to align by; give --offset-s, or name one with --load-signal: "
            + listing(file.available)
        )
    return loads.spindle_load(placed, chosen[0], speed if speed in found else None)
