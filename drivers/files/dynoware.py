"""Text exports of Kistler DynoWare: "Key:" lines, a line of names, a line of units, then the samples."""

from drivers.files.delimited import DelimitedReader
from drivers.text.decoding import peek


class DynoWareReader(DelimitedReader):
    """The header's sample count and duration describe the whole measurement, not the export, and go unused."""

    format = "DynoWare"

    @staticmethod
    def recognises(head: bytes) -> bool:
        return peek(head).lstrip('" \r\n').lower().startswith("dynoware")
