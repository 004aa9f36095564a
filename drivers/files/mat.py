"""MATLAB files from version 5 on."""

from collections.abc import Iterator
from contextlib import ExitStack
from typing import BinaryIO

from drivers.files.hdf5 import matlab_variables
from drivers.files.mat_variables import level5_variables
from drivers.files.variables import Variable, VariableReader


class MatReader(VariableReader):
    format = "MAT"

    @staticmethod
    def recognises(head: bytes) -> bool:
        return head.startswith(b"MATLAB ") and head[126:128] in (b"IM", b"MI")

    def variables(self, file: BinaryIO, stack: ExitStack) -> Iterator[Variable]:
        if file.read(10) != b"MATLAB 7.3":
            return level5_variables(file, stack)
        import h5py

        return matlab_variables(stack.enter_context(h5py.File(file)))
