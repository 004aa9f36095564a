"""Text exports of Kistler DynoWare: "Key:" lines, a line of names, a line of units, then the samples."""

from drivers.files.delimited import DelimitedReader
from drivers.text.decoding import peek
from drivers.text.layout import Layout
from drivers.text.times import date_time_seconds


class DynoWareReader(DelimitedReader):
    """Reads a DynoWare export.

    The header's sample count and duration are ignored: they describe the whole measurement, not the export.
    """

    format = "DynoWare"

    @staticmethod
    def recognises(head: bytes) -> bool:
        return peek(head).lstrip('" \r\n').lower().startswith("dynoware")

    def read_header(self, head: str) -> Layout:
        layout = super().read_header(head)
        fields = {
            row.cells[0].strip().lower(): " ".join(row.cells[1:]) for row in layout.preamble if row.cells
        }
        self.time_zero_s = date_time_seconds(
            " ".join(fields.get("date:", "").split()), fields.get("time:", "")
        )
        return layout
