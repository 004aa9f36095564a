"""driver = "nidaq"."""

import re
from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, Field, PositiveFloat, model_validator

from daemon.core.validation import FilePath, Section
from daemon.inputs.sources.device import DeviceDriver
from drivers.devices.ni_daq import Channel, NiDaq, Tls

# Which of a dynamometer's eight outputs (Fx12, Fx34, Fy14, Fy23, Fz1 to Fz4) add up to each force.
KISTLER_SUMS = {"Fx": slice(0, 2), "Fy": slice(2, 4), "Fz": slice(4, 8)}


def _listed(value: Any) -> Any:
    return value if isinstance(value, list | tuple) else [value]


class InputsConfig(Section):
    """Several inputs are added up. `scale` is per volt, for all or for each."""

    input: Annotated[tuple[str, ...], Field(min_length=1), BeforeValidator(_listed, list[str] | str)]
    scale: Annotated[tuple[float, ...], BeforeValidator(_listed, list[float] | float)] = (1.0,)

    @model_validator(mode="after")
    def _check(self) -> Self:
        if len(self.scale) not in (1, len(self.inputs)):
            raise ValueError(f"there are {len(self.inputs)} inputs; give one scale, or as many")
        if 0 in self.scale or len(set(self.inputs)) < len(self.inputs):
            raise ValueError("a scale is 0 or an input is named twice; correct it")
        return self

    @property
    def inputs(self) -> tuple[str, ...]:
        """With lists and ranges, such as Mod1/ai0:3, written out."""
        found = []
        for name in (part.strip() for text in self.input for part in text.split(",")):
            if span := re.fullmatch(r"(.*?)(\d{1,3}):(\d{1,3})", name):
                first, last = int(span[2]), int(span[3])
                step = 1 if last >= first else -1
                found += [f"{span[1]}{number}" for number in range(first, last + step, step)]
            else:
                found.append(name)
        return tuple(found)

    @property
    def scales(self) -> tuple[float, ...]:
        return self.scale * (len(self.inputs) // len(self.scale))


class ChannelConfig(InputsConfig):
    offset: float = 0.0
    unit: str = ""


class NiDaqDriver(DeviceDriver):
    driver: Literal["nidaq"] = "nidaq"
    rate_hz: Annotated[float, Field(ge=10, le=2e6)]
    channels: dict[str, ChannelConfig] = Field(default_factory=dict)
    kistler: InputsConfig | None = None
    range_v: PositiveFloat = 10.0
    terminals: Literal["default", "diff", "rse", "nrse", "pseudo_diff"] = "default"
    server: str | None = None
    ca_file: FilePath | None = None
    cert_file: FilePath | None = None
    key_file: FilePath | None = None

    @model_validator(mode="after")
    def _check(self) -> Self:
        if not (self.channels or self.kistler):
            raise ValueError("nothing is read; add channels or kistler")
        if self.kistler and len(self.kistler.inputs) != 8:
            raise ValueError("kistler needs eight inputs: Fx12, Fx34, Fy14, Fy23, Fz1, Fz2, Fz3, Fz4")
        if self.kistler and self.channels.keys() & KISTLER_SUMS:
            raise ValueError("kistler already gives Fx, Fy and Fz; name the other channels otherwise")
        if self.server and not re.fullmatch(r"[^/\s]+:\d+", self.server):
            raise ValueError('server is not a host and port; write it as "daq-pc:31763"')
        if (self.ca_file and not self.server) or (self.cert_file and not self.ca_file):
            raise ValueError("cert_file needs ca_file, and that needs server; add what is missing")
        if bool(self.cert_file) != bool(self.key_file):
            raise ValueError("cert_file and key_file go together; add the other")
        return self

    def all_channels(self) -> list[Channel]:
        sums = self.kistler
        forces = (
            [
                Channel(name, sums.inputs[part], sums.scales[part], unit="N")
                for name, part in KISTLER_SUMS.items()
            ]
            if sums
            else []
        )
        return forces + [
            Channel(
                name,
                each.inputs,
                each.scales,
                each.offset,
                each.unit or ("N" if name in KISTLER_SUMS else ""),
            )
            for name, each in self.channels.items()
        ]

    def signal_names(self) -> list[str]:
        return [channel.name for channel in self.all_channels()]

    def device(self, owner: str) -> NiDaq:
        tls = Tls(self.ca_file, self.key_file, self.cert_file) if self.ca_file else None
        return NiDaq(self.all_channels(), self.rate_hz, self.range_v, self.terminals, self.server, owner, tls)
