"""The virtual machine through the pipeline, and random programs for it. The tests use these too."""

from collections.abc import Callable, Collection, Iterable, Sequence
from dataclasses import replace
from itertools import chain
from typing import Any, TypeVar

import numpy as np

from daemon.assets.tools.edge import Edge
from daemon.cli.demo_shop import config_for
from daemon.config import Config
from daemon.core.commands import Command
from daemon.core.events import Event, Samples, Shedding, StreamClosed, StreamOpened
from daemon.core.force_messages import Coefficients
from daemon.core.messages import Alert, Payload, Reply
from daemon.core.records import Changes
from daemon.core.results import Detail
from daemon.core.stream import TimedStream
from daemon.outputs.dispatcher import Dispatcher
from daemon.outputs.output import Output
from daemon.runtime.pipeline import Pipeline
from drivers.samples import Block, Stream
from simulators.machine import SCENARIOS, Change, Dynamometer, Pass, Scenario, VirtualMachine, VirtualTool

Message = TypeVar("Message", bound=Payload)

MILLS = ("flat", "bull", "ball", "high_feed", "micro")
TOOL_ALARMS = ("breakage", "chipping", "overload", "missing_tool", "sensor_fault", "chatter")


class Watcher(Output):
    """An output that hands each message to a function."""

    def __init__(self, watch: Callable[[Payload], object]) -> None:
        self._watch = watch

    def write(self, messages: Sequence[Payload]) -> None:
        for message in messages:
            self._watch(message)


class WindowWatcher(Watcher):
    EVERY_WINDOW = True


class Harness:
    """A pipeline without a store, whose messages are kept in the order in which `replay --jsonl` prints them."""

    def __init__(self, config: Config) -> None:
        self.messages: list[Payload] = []
        self.pipeline = Pipeline(config, Detail(every_window=True))
        self._dispatcher = Dispatcher([WindowWatcher(self.messages.append)])

    def process(self, events: Iterable[Event]) -> None:
        for event in events:
            for result in self.pipeline.process(event):
                if isinstance(result, Changes):
                    self._dispatcher.dispatch(result)
                else:
                    self._dispatcher.flush()
        self._dispatcher.flush()

    def play(self, signals: Stream, blocks: Iterable[Block]) -> None:
        stream = TimedStream("virtual", signals, self.pipeline.now_s)
        samples = (Samples(stream, block) for block in blocks)
        self.process(chain([StreamOpened(stream)], samples, [StreamClosed(stream)]))

    def command(self, command: Command) -> Reply:
        self.process([command])
        return self.of(Reply)[-1]

    @property
    def edges(self) -> dict[str, Edge]:
        return self.pipeline.slow.tools.edges

    def of(self, kind: type[Message]) -> list[Message]:
        return [message for message in self.messages if isinstance(message, kind)]

    def alarms(self) -> list[Alert]:
        """All alerts but those of wear."""
        return [alert for alert in self.of(Alert) if alert.kind in TOOL_ALARMS]


class Run(Harness):
    """`tables` replace those of the configuration, and further keywords are set in every tool.

    With `shedding`, the slow tier gets no windows, as when the service is behind throughout.
    """

    def __init__(
        self,
        scenario: Scenario,
        *,
        seed: int = 0,
        block_size: int = 4096,
        without: Collection[str] = (),
        tables: dict[str, Any] | None = None,
        shedding: bool = False,
        **tool: Any,
    ) -> None:
        settings = config_for(scenario).model_dump(exclude=set(without)) | (tables or {})
        for each in settings["tools"]:
            each |= tool
        super().__init__(Config.model_validate(settings))
        machine = VirtualMachine(scenario, seed)
        self.process([Shedding(shedding)])
        self.play(machine.stream, machine.blocks(block_size))
        self.truth = machine.truth

    def kt_ratios(self) -> list[float]:
        windows = [window for window in self.of(Coefficients) if window.fits_engagement]
        return [each.kt_eff_n_mm2 / self.truth.at(each.run_time_s).kt_eff_n_mm2 for each in windows]


def random_cut(rng: np.random.Generator, kind: str, cutting_s: float) -> Scenario:
    """One pass, with immersion from 10% to a slot and run-out up to a quarter of the feed per tooth."""
    if kind in ("flat", "bull", "ball"):
        base = SCENARIOS[rng.choice(["aluminium", "titanium", "demo"])]
        diameter_mm, teeth = float(rng.choice([8, 12, 16, 25])), int(rng.choice([2, 3, 4, 5, 6]))
        corner_mm = diameter_mm / 8 * (kind == "bull")
        tool = VirtualTool("T1", kind, diameter_mm, teeth, float(rng.choice([0, 20, 30, 45])), corner_mm)
        rpm = base.passes[0].spindle_rpm * rng.uniform(0.6, 1.1)
        cut = Pass("T1", rpm, rpm * teeth * rng.uniform(0.04, 0.15), diameter_mm * rng.uniform(0.1, 0.5))
    else:
        base = SCENARIOS[kind]
        tool, cut = base.tools[0], base.passes[0]
    feed_mm_tooth = cut.feed_mm_min / cut.spindle_rpm / tool.cutting_edges
    if kind != "turning":
        runout_um = rng.uniform(0, min(250 * feed_mm_tooth, 30))
        tool = replace(tool, runout_um=runout_um, runout_angle_deg=rng.uniform(0, 360))
        immersion = min(rng.uniform(0.45 if kind in ("high_feed", "ball") else 0.1, 1.2), 1.0)
        cut = replace(
            cut,
            radial_depth_mm=immersion * tool.diameter_mm,
            direction="down" if rng.random() < 0.7 else "up",
            feed_direction_deg=float(rng.choice([0, 90, 180, 270, 37])),
        )
    cut = replace(cut, length_mm=cut.feed_mm_min / 60 * cutting_s)
    return replace(base, tools=[tool], passes=[cut], parts=1)


def healthy_program(seed: int, minutes: float) -> Scenario:
    """A part of six passes with overrides and corners, repeated while the tool wears to its limit."""
    rng = np.random.default_rng(seed)
    kinds = (*MILLS, "turning", "flat", "bull")
    scenario = random_cut(rng, kinds[seed % len(kinds)], 1.0)
    first, passes = scenario.passes[0], []
    for _ in range(6):
        cutting_s = rng.uniform(3, 12)
        changes = [_random_change(rng, after_s) for after_s in np.sort(rng.uniform(0.5, cutting_s, 2))]
        direction_deg = first.feed_direction_deg + 90 * int(rng.integers(4))
        length_mm = first.length_mm * cutting_s
        passes.append(replace(first, length_mm=length_mm, changes=changes, feed_direction_deg=direction_deg))
    part_s = sum(60 * each.length_mm / each.feed_mm_min + each.air_s for each in passes)
    dynamometer = scenario.dynamometer
    if dynamometer == Dynamometer():
        natural_hz = tuple(rng.uniform(700, 2200, 3).tolist())
        dynamometer = Dynamometer(natural_hz, noise_share=rng.uniform(0.01, 0.05))
    return replace(
        scenario,
        tools=[replace(scenario.tools[0], life_s=60 * minutes)],
        passes=passes,
        parts=max(1, round(60 * minutes / part_s)),
        dynamometer=dynamometer,
        control_latency_s=float(rng.choice([0, 0.1, 0.2])),
    )


def _random_change(rng: np.random.Generator, after_s: float) -> Change:
    ramp_s = float(rng.choice([0.02, 0.15, 0.5]))
    changes = (
        Change(after_s, feed_override=rng.uniform(0.5, 1.5), ramp_s=ramp_s),
        Change(after_s, speed_override=rng.uniform(0.8, 1.2), ramp_s=ramp_s),
        Change(after_s, feed_direction_deg=rng.uniform(0, 360), ramp_s=ramp_s),
    )
    return changes[rng.integers(3)]
