"""MATLAB files up to version 7, through SciPy, which loads a variable whole: only those wanted are loaded."""

import re
from collections.abc import Callable, Iterator
from functools import cache, partial
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from drivers.errors import InputError
from drivers.files.arrays import ArrayReader, Channel
from drivers.text.decoding import open_binary
from drivers.text.names import heading, name_key
from drivers.text.rows import MAX_COLUMNS

_NUMERIC_CLASS = re.compile(r"double|single|logical|u?int\d+")
_RATE_NAME = re.compile(r"(fs|sr|rate|sampl(e|ing)(rate|freq|frequency))(hz)?")
_MAX_DEPTH = 8


class MatReader(ArrayReader):
    """Vectors are signals, the columns of a matrix `m` are m_1, m_2, …, and a struct's fields count too."""

    format = "MAT"

    @staticmethod
    def recognises(head: bytes) -> bool:
        return head.startswith(b"MATLAB ") and head[126:128] in (b"IM", b"MI")

    def __init__(self, path: Path) -> None:
        super().__init__(path)
        self._variable = cache(self._load)
        channels: list[Channel] = []
        for name, shape, kind in self._call("whosmat"):
            if _NUMERIC_CLASS.fullmatch(kind):
                channels += self._channels_of(name, "", shape, partial(self._variable, name))
            elif kind == "struct" and shape == (1, 1):
                channels += self._fields_of(name, self._variable(name), 1)
        self.set_channels(channels)

    def close(self) -> None:
        self._variable.cache_clear()

    def _fields_of(self, group: str, struct: NDArray[Any], depth: int) -> Iterator[Channel]:
        for name in struct.dtype.names or ():
            field = struct[name].item()
            if not isinstance(field, np.ndarray):
                continue
            if field.dtype.kind in "biuf":
                yield from self._channels_of(name, group, field.shape, partial(np.asarray, field))
            elif field.dtype.names and field.size == 1 and depth < _MAX_DEPTH:
                yield from self._fields_of(f"{group}/{name}", field, depth + 1)

    def _channels_of(
        self, name: str, group: str, shape: tuple[int, ...], load: Callable[[], NDArray[Any]]
    ) -> Iterator[Channel]:
        def read(column: int, start: int, end: int) -> NDArray[Any]:
            matrix = load()
            if matrix.dtype.kind == "c":
                raise InputError(f"{self.path}: {name} holds complex numbers; save a real signal")
            return (matrix if shape[0] >= shape[1] else matrix.T)[start:end, column]

        if shape == (1, 1):
            if _RATE_NAME.fullmatch(name_key(name)) and 0 < (rate_hz := float(read(0, 0, 1)[0])) < np.inf:
                self.stated_rate_hz = rate_hz
        elif len(shape) == 2 and min(shape) <= MAX_COLUMNS:
            for column in range(min(shape)):
                label = name if min(shape) == 1 else f"{name}_{column + 1}"
                yield Channel(heading(label), max(shape), partial(read, column), group)

    def _load(self, name: str) -> Any:
        return self._call("loadmat", variable_names=[name])[name]

    def _call(self, function: str, **options: object) -> Any:
        import scipy.io

        with open_binary(self.path) as file:
            try:
                return getattr(scipy.io, function)(file, **options)
            except NotImplementedError:
                raise InputError(
                    f"{self.path} is a MAT file of version 7.3; save it with the option -v7"
                ) from None
            # Damage surfaces as anything from zlib.error to TypeError.
            except Exception as error:
                cause = " ".join(str(error).split())[:100]
                raise InputError(f"{self.path} is a damaged MAT file ({cause}); save it again") from None
