"""HDF5 files, as h5py and pandas write them, and as MATLAB 7.3 does. Links to other files are not followed."""

from collections.abc import Iterator, Mapping
from contextlib import ExitStack
from typing import Any, BinaryIO

import numpy as np

from drivers.files.variables import MAX_DEPTH, Variable, VariableReader, array_variables, rate_among
from drivers.text.names import name_key

_MARK = b"\x89HDF\r\n\x1a\n"
_COLUMN_KEYS = ("columns", "columnnames", "channels", "channelnames", "names", "labels")
_LONGEST_TEXT = 200


class Hdf5Reader(VariableReader):
    format = "HDF5"

    @staticmethod
    def recognises(head: bytes) -> bool:
        return any(head.startswith(_MARK, at) for at in (0, 512, 1024, 2048))

    def variables(self, file: BinaryIO, stack: ExitStack) -> Iterator[Variable]:
        import h5py

        return _variables(stack.enter_context(h5py.File(file)), "", None, 0)


def _children(group: Any) -> Iterator[tuple[str, Any]]:
    import h5py

    for name in group:
        if not name.startswith("#") and isinstance(group.get(name, getlink=True), h5py.HardLink):
            item = group[name]
            if isinstance(item, h5py.Group) or (isinstance(item, h5py.Dataset) and _is_own(item)):
                yield name, item


def _is_own(dataset: Any) -> bool:
    return dataset.shape is not None and not (dataset.external or dataset.is_virtual)


def _facts(item: Any) -> dict[str, Any]:
    wanted = (
        name
        for name in item.attrs
        if name_key(name) in (*_COLUMN_KEYS, "unit", "units") or rate_among({name: 1})
    )
    return {name_key(name): item.attrs[name] for name in wanted}


def _texts(value: Any) -> list[str]:
    return [
        each.decode(errors="replace") if isinstance(each, bytes) else str(each)
        for each in np.ravel(value).tolist()
    ]


def _variables(group: Any, path: str, rate_hz: float | None, depth: int) -> Iterator[Variable]:
    import h5py

    rate_hz = rate_among(_facts(group)) or rate_hz
    is_frame = "pandas_type" in group.attrs
    for name, item in _children(group):
        if isinstance(item, h5py.Group):
            yield from (
                _variables(item, f"{path}/{name}".lstrip("/"), rate_hz, depth + 1)
                if depth < MAX_DEPTH
                else ()
            )
        elif h5py.check_ref_dtype(item.dtype) or h5py.check_vlen_dtype(item.dtype) not in (None, str, bytes):
            continue
        elif not is_frame or name.endswith("_values") or item.dtype.names:
            facts = _facts(item)
            if is_frame and (items := group.get(name.replace("_values", "_items"))) and items != item:
                facts["columns"] = items[:]
            for variable in array_variables(name, path, item.shape, item.dtype, item.__getitem__):
                yield _described(variable, facts, rate_hz)


def _described(variable: Variable, facts: Mapping[str, Any], rate_hz: float | None) -> Variable:
    columns = next((_texts(facts[key]) for key in _COLUMN_KEYS if key in facts), [])
    units = _texts(facts.get("unit", facts.get("units", "")))
    if len(units) == len(columns) > 1:
        columns = [f"{column} [{unit}]" for column, unit in zip(columns, units, strict=True)]
    unit = units[0] if len(set(units)) == 1 else ""
    return variable._replace(unit=unit, rate_hz=rate_among(facts) or rate_hz, columns=columns)


def matlab_variables(group: Any, path: str = "", depth: int = 0) -> Iterator[Variable]:
    """A struct is a group. A field of a struct array holds a reference for each element."""
    import h5py

    for name, item in _children(group):
        if isinstance(item, h5py.Group):
            if depth < MAX_DEPTH and item.attrs.get("MATLAB_class") == b"struct":
                yield from matlab_variables(item, f"{path}/{name}".lstrip("/"), depth + 1)
        elif not h5py.check_ref_dtype(item.dtype):
            yield from _matlab_matrix(name, path, item)
        elif path and "MATLAB_class" not in item.attrs:
            for element, reference in enumerate(item[...].ravel()):
                if isinstance(target := group.file[reference], h5py.Dataset) and _is_own(target):
                    yield from (each._replace(element=element) for each in _matlab_matrix(name, path, target))


def _matlab_matrix(name: str, path: str, item: Any) -> Iterator[Variable]:
    if "MATLAB_empty" in item.attrs or item.dtype.kind not in "biuf":
        return
    if item.attrs.get("MATLAB_class") != b"char":
        yield from array_variables(
            name,
            path,
            item.shape[::-1],
            item.dtype,
            lambda index: item[index[::-1] if isinstance(index, tuple) else index],
        )
    elif item.size <= _LONGEST_TEXT:
        yield Variable(name, path, (), None, text="".join(map(chr, item[...].ravel().tolist())))
