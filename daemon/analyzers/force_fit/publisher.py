"""Turns fitted windows into the `coefficients` and `waveform` messages that are due."""

import math

from daemon.analyzers.analyzer import Setup
from daemon.analyzers.force_fit.models import Estimates
from daemon.analyzers.force_fit.waveform import waveform_of
from daemon.channels.windows import Windows
from daemon.config.outputs import MqttConfig
from daemon.core.force_messages import Coefficients, ThinnedOutCoefficients
from daemon.core.messages import Payload

WAVEFORM_EVERY_S = 2.0


class WindowPublisher:
    def __init__(self, setup: Setup) -> None:
        assert setup.config.force
        self._force, self._detail, self._measured = (
            setup.config.force,
            setup.detail,
            setup.config.force.axes(),
        )
        self._publish_every_s = 1 / (setup.config.mqtt or MqttConfig()).coefficients_hz
        self._published_s = self._drawn_s = -math.inf

    def messages(self, time_s: float, windows: Windows, estimates: Estimates, index: int) -> list[Payload]:
        due = time_s >= self._published_s + self._publish_every_s
        draws = any(self._detail) and time_s >= self._drawn_s + WAVEFORM_EVERY_S
        if not (due or draws or self._detail.every_window):
            return []
        if due:
            self._published_s = time_s
        means = windows.net_means[index].tolist()
        window = (Coefficients if due else ThinnedOutCoefficients)(
            run_time_s=time_s,
            tool=windows.cut.tool.id,
            mean_force_n=[mean if axis in self._measured else None for axis, mean in enumerate(means)],
            fits_engagement=bool(estimates.trusted[index]),
            **estimates.fields(index),
        )
        if not (draws and math.isfinite(window.spindle_rpm)):
            return [window]
        self._drawn_s = time_s
        return [window, waveform_of(window, windows, estimates, index, self._force)]
