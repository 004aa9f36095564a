"""Works out which signal is which axis, by fitting a test cut in every order and with every sign."""

import threading
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, field
from itertools import permutations, product
from statistics import median
from typing import NamedTuple

from daemon.config import Config
from daemon.config.signals import ForceConfig
from daemon.core.events import Event, Samples
from daemon.core.force_messages import Coefficients
from daemon.core.records import Changes
from daemon.core.results import Detail
from daemon.inputs.sources.driver import AnyDriver
from daemon.runtime.live_input import live_input
from daemon.runtime.pipeline import Pipeline
from drivers.errors import InputError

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


@dataclass
class _TestCut:
    """Keeps the events of the test cut, so that they can be analysed once for each order of the axes."""

    events: list[Event] = field(default_factory=list)
    now_s: float = 0.0
    tool_id: str = ""

    def keep(self, events: Iterable[Event]) -> None:
        for event in events:
            self.events.append(event)
            if isinstance(event, Samples):
                self.now_s = max(self.now_s, event.stream.time_s(event.block.end_sample))


def find_axes(config: Config, drivers: Mapping[str, AnyDriver], seconds: float) -> list[str]:
    """Returns the lines to tell the user."""
    force = config.force
    if force is None or len(force.axes()) < 2 or all(tool.shape == "turning" for tool in config.tools):
        raise InputError(
            "axes are found from milling forces; give a mill, and two or three signals in [force] in any order"
        )
    test_cut = _listen(config, drivers, seconds)
    trials = sorted(
        filter(None, (_try(config, force, axes, test_cut) for axes in _orders(force))),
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


def _listen(config: Config, drivers: Mapping[str, AnyDriver], seconds: float) -> _TestCut:
    wake, test_cut = threading.Event(), _TestCut()
    sources = live_input(config, drivers, wake, owner="check")
    test_cut.keep(sources.start(test_cut))
    try:
        while test_cut.now_s < seconds and not sources.finished:
            wake.clear()
            before = len(test_cut.events)
            test_cut.keep(sources.poll(test_cut))
            if len(test_cut.events) == before:
                wake.wait(0.1)
            for name, health in sources.health().items():
                if health.error and not sources.finished:
                    raise InputError(f"{name}: {health.error}")
    finally:
        test_cut.keep(sources.stop())
    if sources.failure:
        raise sources.failure
    return test_cut


def _orders(force: ForceConfig) -> Iterator[dict[str, str]]:
    signals = [signal for signal, _ in force.axes().values()]
    for (x, y, *z), x_sign, y_sign in product(permutations(signals), ("", "-"), ("", "-")):
        yield {"x": x_sign + x, "y": y_sign + y} | ({"z": z[0]} if z else {})


def _try(config: Config, force: ForceConfig, axes: dict[str, str], test_cut: _TestCut) -> Trial | None:
    reordered = force.model_copy(update={"z": None, "method": "harmonic"} | axes)
    pipeline = Pipeline(
        config.model_copy(update={"force": reordered, "power": None}), Detail(every_window=True)
    )
    windows: list[Coefficients] = []
    for event in test_cut.events:
        changes = [result for result in pipeline.process(event) if isinstance(result, Changes)]
        windows += [
            message for each in changes for message in each.messages if isinstance(message, Coefficients)
        ]
        if len(windows) > ENOUGH_WINDOWS:
            break
    windows = [window for window in windows if window.r2 is not None]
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
