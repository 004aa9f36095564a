"""Large tables of plain numbers take a faster way, which must read what the careful one does."""

import numpy as np
import pytest

from drivers.errors import InputError
from drivers.files import open_recording
from drivers.text.number_rows import parse_number_rows

ROWS = 30_000
FORCES = np.random.default_rng(0).normal(0, 1, ROWS) * 10.0 ** (np.arange(ROWS) % 9 - 6)


def read(path, lines):
    path.write_text("".join(f"{line}\n" for line in lines))
    with open_recording(path) as recording:
        return np.hstack([block.values for block in recording.blocks(8192)])


def table(separator=",", mark="."):
    rows = (separator.join(map(repr, (row / 1000, x, row))) for row, x in enumerate(FORCES.tolist()))
    return [separator.join(("time_s", "Fx", "count")), *(row.replace(".", mark) for row in rows)]


@pytest.mark.parametrize(("separator", "mark"), [(",", "."), (";", ","), ("\t", ","), (" ", ".")])
def test_each_number_is_read_to_its_last_bit(tmp_path, separator, mark):
    lines = table(separator, mark)
    assert parse_number_rows(lines[1] + "\n", separator, 3).mark == mark
    np.testing.assert_array_equal(read(tmp_path / "run.csv", lines), [FORCES, np.arange(ROWS)])


@pytest.mark.parametrize(
    "text", ["1,2\n\n3,4\n", "1,2\n3\n", "1,2,3\n", "1,\n", "1,2", "1,2-\n", "1,1.2.3\n", "1,e\n"]
)
def test_anything_else_is_left_to_the_careful_way(text):
    assert parse_number_rows(text, ",", 2) is None


def test_a_typo_late_in_the_file_is_named_by_its_line(tmp_path):
    lines = table()
    lines[25_001] = "25.0,1.2.3,25000"
    with pytest.raises(InputError, match="line 25002, column Fx"):
        read(tmp_path / "run.csv", lines)
