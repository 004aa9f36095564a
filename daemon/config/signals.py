"""[force], [power] and [[spindles]]: which signals carry them."""

from typing import Annotated, Literal, Self

from pydantic import Field, NonNegativeFloat, PositiveFloat, model_validator

from daemon.core.validation import FilePath, Name, Section

Signal = Annotated[str, Field(min_length=1)]
ThreeSignals = Annotated[list[Signal], Field(min_length=3, max_length=3)]


class ForceConfig(Section):
    x: Signal | None = None
    y: Signal | None = None
    z: Signal | None = None
    scale: PositiveFloat = 1.0
    pulse: Signal | None = None
    method: Literal["harmonic", "least_squares", "pcr"] = "harmonic"
    window_revolutions: Annotated[int, Field(ge=1, le=100)] = 3
    natural_hz: PositiveFloat | None = None
    damping_ratio: Annotated[float, Field(gt=0, lt=1)] = 0.05
    response: FilePath | None = None

    @model_validator(mode="after")
    def _check(self) -> Self:
        signals = [signal for signal, _ in self.axes().values()]
        if not signals:
            raise ValueError('no axis has a signal; add x, y or z, as in x = "Fx"')
        if len(set(signals)) < len(signals):
            raise ValueError("two axes have the same signal; give each its own")
        if self.natural_hz and self.response:
            raise ValueError("natural_hz and response are both given; keep one")
        return self

    def axes(self) -> dict[int, tuple[str, float]]:
        """For each axis that is measured, by index: its signal and the factor to newtons."""
        return {
            axis: (text.removeprefix("-").strip(), -self.scale if text.startswith("-") else self.scale)
            for axis, text in enumerate((self.x, self.y, self.z))
            if text
        }

    def signal_names(self) -> list[str]:
        return [signal for signal, _ in self.axes().values()] + ([self.pulse] if self.pulse else [])


class PowerConfig(Section):
    signal: Signal | None = None
    kind: Literal["watts", "percent", "ac_current", "three_phase"] = "watts"
    voltages: ThreeSignals | None = None
    currents: ThreeSignals | None = None
    scale: PositiveFloat = 1.0
    idle: NonNegativeFloat | None = None

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.kind == "three_phase" and not (self.voltages and self.currents):
            raise ValueError("three_phase needs voltages and currents; list three signals in each")
        if self.kind != "three_phase" and not self.signal:
            raise ValueError('no signal is named; add one, as in signal = "spindle_power"')
        return self

    def signal_names(self) -> list[str]:
        if self.kind == "three_phase":
            return [*(self.voltages or []), *(self.currents or [])]
        return [self.signal or ""]


class SpindleConfig(Section):
    id: Name
    rpm: Signal
    power: PowerConfig | None = None

    @property
    def setting(self) -> str:
        """The name of its speed among the control's settings."""
        return f"spindle_rpm {self.id}"
