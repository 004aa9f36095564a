"""Compiles or loads the kernels before a live source starts, so that its buffer does not overflow meanwhile."""

import logging
import sys
import time
import zlib
from collections.abc import Callable
from functools import partial
from pathlib import Path

import numba
import numpy as np

import estimators
from daemon.assets.tools.finished import FinishedEdge, Histories
from daemon.assets.tools.trainer import BackgroundTrainer
from daemon.channels import configured_channels
from daemon.config import Config
from daemon.config.cut import CutConfig
from daemon.core.events import Samples, StreamClosed, StreamOpened
from daemon.core.records import EdgeRecord
from daemon.core.results import Detail
from daemon.core.stream import TimedStream
from daemon.core.tool import CutValues
from daemon.runtime.pipeline import Pipeline
from drivers.samples import Block, Stream
from estimators.errors import ModelError
from estimators.force import Cutter
from estimators.force.identify.course import course_of_positions
from estimators.force.identify.identifier import EngagementIdentifier, bare_hints
from estimators.kernel import cache_folder
from estimators.signature.warm_up import warm_up_signatures
from estimators.wear import Observation, WearFilter, WearModel
from estimators.wear.learning.likelihood import log_density

log = logging.getLogger(__name__)

RATE_HZ = 2000.0
RPM = 1200.0
SILENT_S = 3.0  # loading what has been compiled takes less, and needs no report of its progress
HISTORY = [Observation(60.0 * row, {}, {"load": 1 + 0.1 * row}, 30.0 * row) for row in range(1, 10)]


def warm_up(config: Config, trainer: BackgroundTrainer | None = None, *, simulated: bool = False) -> None:
    log.info("preparing the numerical code; the first start after an install takes a minute or two")
    mark = _mark_of_compiled_learning()
    training = (
        trainer.executor.submit(_compile_learning, trainer, mark) if trainer and not mark.exists() else None
    )
    steps: dict[str, Callable[[], object] | None] = {
        "wear": _follow_a_tool,
        "engagement": _identify_an_engagement if config.force else None,
        "signals": partial(_cut_with_each_tool, config),
        "signatures": warm_up_signatures if config.alarms.learn_loads and config.has_sensor else None,
        "the virtual machine": _simulate_a_moment if simulated else None,
        "learning": training.result if training else None,
    }
    wanted, started_s = {name: step for name, step in steps.items() if step}, time.monotonic()
    for number, (name, step) in enumerate(wanted.items(), 1):
        if time.monotonic() > started_s + SILENT_S:
            log.info("compiling, step %d of %d: %s", number, len(wanted), name)
        step()


def _follow_a_tool() -> None:
    tracker = WearFilter(WearModel.default(300.0, 600.0), 300.0)
    tracker.update(HISTORY[0])
    tracker.estimate()


def _simulate_a_moment() -> None:
    from simulators.machine import Scenario, VirtualMachine

    VirtualMachine(Scenario()).record(0.01)


def _mark_of_compiled_learning() -> Path:
    """Learning has a process of its own, which would slow each start if it were asked whether it is compiled."""
    sources = sorted(Path(estimators.__file__).parent.rglob("*.py"))
    build = repr([sys.version, numba.__version__, *(source.stat().st_mtime for source in sources)])
    return Path(cache_folder(log_density), f"learning-{zlib.crc32(build.encode()):x}.compiled")


def _compile_learning(trainer: BackgroundTrainer, mark: Path) -> None:
    try:
        edges = (EdgeRecord("warm-up", number, "warm-up", rows=HISTORY[number:]) for number in range(2))
        trainer.learn(Histories(map(FinishedEdge.of, edges)), WearModel.default(300.0, 600.0))
        mark.touch()
    except (ModelError, OSError) as error:
        log.warning("the code for learning will be compiled when it is first needed: %s", error)


def _identify_an_engagement() -> None:
    """Any mill may need it, since a stated depth is checked against the force too."""
    samples, times_s = round(60 / RPM * RATE_HZ), np.zeros((1, 1))
    window = np.ones((3, samples)), np.array([[0.0, samples]]), np.zeros((1, 3))
    identifier = EngagementIdentifier(Cutter.flat(10.0, 1, 0.0), RATE_HZ, life_s=600.0)
    identifier.identify(*window, bare_hints(1, 0.1), axial_depth_mm=1.0, revolutions=1)
    course_of_positions(np.zeros(2), np.zeros((2, 3)), times_s, window_s=0.1)


def _cut_with_each_tool(config: Config) -> None:
    """Takes a made-up cut by each shape of tool through a pipeline of its own, whose messages go nowhere."""
    config = config.model_copy(update={"units": {}})  # they have no kernels
    names = [name for channel in configured_channels(config) for name in channel.signals]
    time_s = np.arange(6 * RATE_HZ) / RATE_HZ
    tools = [*config.tools, config.unlisted_tool("warm-up")] if names else []
    for tool in {
        (tool.shape, tool.edge_radius_um is None, tool.teeth is None): tool for tool in tools
    }.values():
        size_mm = tool.diameter_mm or 10.0
        depth_mm = tool.profile_mm[-1][1] if tool.profile_mm else size_mm / 10
        cut = CutConfig(
            spindle_rpm=RPM, feed_mm_min=size_mm * 10, axial_depth_mm=depth_mm, radial_depth_mm=size_mm
        )
        alone = {"tools": [tool.model_copy(update={"cut": CutValues()})], "cut": cut, "sections": []}
        pipeline = Pipeline(config.model_copy(update=alone), Detail(for_dashboards=True))
        wave = 1.5 + np.sin(2 * np.pi * (tool.teeth or 1) * RPM / 60 * time_s)
        stream = TimedStream("warm-up", Stream(tuple(names), ("",) * len(names), RATE_HZ))
        block = Block(0, np.tile(wave * np.where(time_s < 2, 0.01, 20 * size_mm), (len(names), 1)))
        for event in (StreamOpened(stream), Samples(stream, block), StreamClosed(stream)):
            list(pipeline.process(event))
