"""MATLAB files from version 5 on."""

import re
from collections.abc import Iterator
from contextlib import ExitStack
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from drivers.errors import InputError
from drivers.files.arrays import ArrayReader, Channel
from drivers.files.mat_variables import Variable, hdf5_variables, level5_variables
from drivers.text.decoding import open_binary
from drivers.text.names import heading, name_key
from drivers.text.rows import MAX_COLUMNS

_RATE_NAME = re.compile(r"(fs|sr|rate|sampl(e|ing)(rate|freq|frequency))(hz)?")


class MatReader(ArrayReader):
    """Vectors are signals, the columns of a matrix `m` are m_1, m_2, …, and a struct's fields count too."""

    format = "MAT"

    @staticmethod
    def recognises(head: bytes) -> bool:
        return head.startswith(b"MATLAB ") and head[126:128] in (b"IM", b"MI")

    def __init__(self, path: Path) -> None:
        super().__init__(path)
        with ExitStack() as stack:
            file = stack.enter_context(open_binary(path))
            with self.decoding():
                if file.read(10) == b"MATLAB 7.3":
                    import h5py

                    variables = hdf5_variables(stack.enter_context(h5py.File(file)))
                else:
                    variables = level5_variables(file, stack)
                channels = [channel for variable in variables for channel in self._channels_of(variable)]
            self.set_channels(channels)
            self.held_open = stack.pop_all()

    def _channels_of(self, variable: Variable) -> Iterator[Channel]:
        name, group, shape, read_slice = variable

        def read(column: int, start: int, end: int) -> NDArray[Any]:
            if read_slice is None:
                raise InputError(f"{self.path}: {name} holds complex numbers; save a real signal")
            with self.decoding():
                return read_slice(column, start, end)

        if shape == (1, 1):
            if _RATE_NAME.fullmatch(name_key(name)) and 0 < (rate_hz := float(read(0, 0, 1)[0])) < np.inf:
                self.stated_rate_hz = rate_hz
        elif len(shape) == 2 and min(shape) <= MAX_COLUMNS:
            for column in range(min(shape)):
                label = name if min(shape) == 1 else f"{name}_{column + 1}"
                yield Channel(heading(label), max(shape), partial(read, column), group)
