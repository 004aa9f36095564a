"""Works out which signal is which axis, by fitting a test cut in every order and with every sign."""

import threading
from collections.abc import Iterator, Mapping
from itertools import permutations, product
from statistics import median
from typing import NamedTuple

from daemon.config import Config
from daemon.config.signals import ForceConfig
from daemon.core.messages import Coefficients, Payload
from daemon.core.stream import Feed
from daemon.inputs.live import Sources
from daemon.inputs.sources.driver import AnyDriver
from daemon.outputs.bus import Outputs
from daemon.runtime.pipeline import Pipeline
from drivers.errors import InputError
from drivers.samples import Block

FEWEST_WINDOWS = 3
ENOUGH_WINDOWS = 60
CLEAR_LEAD = 1.3  # the runner-up must leave so much more of the force unexplained
# Kr,eff over Kt,eff of a sharp tool. Swapping x and y turns it into its inverse.
SHARP_RATIOS = (-0.1, 1.2)


class Trial(NamedTuple):
    axes: dict[str, str]
    unexplained: float
    kt_eff_n_mm2: float

    def as_toml(self) -> str:
        return ", ".join(f'{axis} = "{signal}"' for axis, signal in self.axes.items())


class _Tape:
    """Stands in for the pipeline, and keeps what it is given."""

    def __init__(self) -> None:
        self.now_s, self.hurried = 0.0, False
        self.controls: list[str] = []
        self.blocks: list[tuple[Feed, Block]] = []

    def await_control(self, source: str) -> None:
        self.controls.append(source)

    def push(self, feed: Feed, block: Block) -> None:
        self.blocks.append((feed, block))
        self.now_s = max(self.now_s, feed.time_s(block.end_sample))

    def open(self, feed: Feed) -> None:
        """A feed is known by its blocks."""

    close = lose = open


def find_axes(config: Config, drivers: Mapping[str, AnyDriver], seconds: float) -> list[str]:
    """What to tell the user."""
    force = config.force
    if force is None or len(force.axes()) < 2 or all(tool.shape == "turning" for tool in config.tools):
        raise InputError(
            "axes are found from milling forces; give a mill, and two or three signals in [force] in any order"
        )
    tape = _listen(config, drivers, seconds)
    trials = sorted(
        filter(None, (_try(config, force, axes, tape) for axes in _orders(force))),
        key=lambda each: each.unexplained,
    )
    if not trials:
        raise InputError(
            "no order of the axes fits; check that the signals hold a steady cut by a sharp tool, "
            "with the speed, depths, direction and feed direction of [cut]"
        )
    best = trials[0]
    lines = [
        f"[force] {best.as_toml()} fits best: r2 {1 - best.unexplained:.3f}, Kt,eff {best.kt_eff_n_mm2:.0f} N/mm²"
    ]
    for rival in trials[1:]:
        if rival.unexplained < CLEAR_LEAD * best.unexplained:
            lines.append(
                f"{rival.as_toml()} fits nearly as well (r2 {1 - rival.unexplained:.3f}); try a narrower cut"
            )
    same = all(getattr(force, axis) == signal for axis, signal in best.axes.items())
    return [*lines, "that is what the configuration has" if same else "put that in the configuration"]


def _listen(config: Config, drivers: Mapping[str, AnyDriver], seconds: float) -> _Tape:
    wake, tape = threading.Event(), _Tape()
    sources = Sources(config, drivers, live=False, wake=wake, owner="check")
    sources.start(tape)
    try:
        while tape.now_s < seconds and not sources.finished:
            wake.clear()
            if not sources.pump(tape):
                wake.wait(0.1)
            for name, health in sources.health().items():
                if health.error and not sources.finished:
                    raise InputError(f"{name}: {health.error}")
    finally:
        sources.stop(tape)
    if sources.failure:
        raise sources.failure
    return tape


def _orders(force: ForceConfig) -> Iterator[dict[str, str]]:
    signals = [signal for signal, _ in force.axes().values()]
    for (x, y, *z), x_sign, y_sign in product(permutations(signals), ("", "-"), ("", "-")):
        yield {"x": x_sign + x, "y": y_sign + y} | ({"z": z[0]} if z else {})


def _try(config: Config, force: ForceConfig, axes: dict[str, str], tape: _Tape) -> Trial | None:
    messages: list[Payload] = []
    outputs = Outputs(recorders=[messages.append], quiet=True)
    reordered = force.model_copy(update={"z": None, "method": "harmonic"} | axes)
    pipeline = Pipeline(config.model_copy(update={"force": reordered, "power": None}), outputs)
    for source in tape.controls:
        pipeline.await_control(source)
    feeds: list[Feed] = []
    for feed, block in tape.blocks:
        if feed not in feeds:
            feeds.append(feed)
            pipeline.open(feed)
        pipeline.push(feed, block)
        if sum(isinstance(each, Coefficients) for each in messages) > ENOUGH_WINDOWS:
            break
    for feed in feeds:
        pipeline.close(feed)
    windows = [each for each in messages if isinstance(each, Coefficients) and each.r2 is not None]
    if sum(window.fits_engagement for window in windows) < max(FEWEST_WINDOWS, len(windows) / 2):
        return None
    kt, kr, r2 = (
        median(getattr(window, name) for window in windows) for name in ("kt_eff_n_mm2", "kr_eff_n_mm2", "r2")
    )
    if not SHARP_RATIOS[0] < kr / kt < SHARP_RATIOS[1]:
        return None
    # The axial coefficients take either sign, so z is turned to make the force along it positive.
    if "z" in axes and median(window.mean_force_n[2] or 0.0 for window in windows) < 0:
        axes = axes | {"z": f"-{axes['z']}"}
    return Trial(axes, 1 - r2, kt)
