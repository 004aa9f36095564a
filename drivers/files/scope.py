"""Text exports of a PLC's scope, such as TwinCAT's: a time and a value for each channel, below its keys and values."""

import re

from drivers.errors import InputError
from drivers.files.delimited import DelimitedReader
from drivers.files.log import log
from drivers.text.decoding import peek
from drivers.text.layout import Layout, find_layout
from drivers.text.names import Heading, heading, name_key
from drivers.text.numbers import is_number, parse_number
from drivers.text.rows import Row, filled_width, split_rows

_SAMPLE_TIME = re.compile(r'^"?Sample ?Time ?\[ms\]"?([\t;,:| ])', re.M | re.I)
_NEUTRAL = {"scalefactor": 1.0, "offset": 0.0, "unitscalefactor": 1.0, "unitoffset": 0.0}


class ScopeReader(DelimitedReader):
    format = "scope export"

    @staticmethod
    def recognises(head: bytes) -> bool:
        text = peek(head).replace("\r", "\n")
        return bool(
            re.match(r'\s*"?Name"?[\t;,:| ]', text, re.I)
            and re.search(r'(?im)^"?(Data-Type|Sample ?Time ?\[ms)', text)
        )

    def read_header(self, head: str) -> Layout:
        if not (found := _SAMPLE_TIME.search(head)):
            raise InputError(f"{self.path} has no line SampleTime[ms]; export it with its full header")
        above: list[Row] = []
        for row in split_rows(head, found[1], self.path):
            if is_number(row.cells[0]):
                break
            above.append(row)
        # The export has a name too, above that of its channels.
        fields = {name_key(row.cells[0]): row.cells for row in above}
        names = fields["name"]
        find_layout([Row(1, names)], self.path)  # enforces the limit on columns
        headings: list[Heading] = []
        for column in range(1, filled_width(names), 2):
            stated = {key: "".join(cells[column : column + 1]) for key, cells in fields.items()}
            headings += [
                Heading("time", "ms"),
                heading(names[column], stated.get("unit", "").replace("(None)", "")),
            ]
            for key, neutral in _NEUTRAL.items():
                if (
                    is_number(text := stated.get(key, ""))
                    and parse_number(text.replace(",", "."), ".") != neutral
                ):
                    log.warning(
                        "%s: %s has the %s %s; its values are read as they stand",
                        self.path,
                        names[column],
                        key,
                        text,
                    )
        # The export ends with a line that says so.
        header = tuple(Row(0, ["EOF", *[""] * count]) for count in (0, 1, len(headings) - 1, len(headings)))
        return Layout(tuple(headings), above[-1].line + 1, tuple(above), header, found[1])
