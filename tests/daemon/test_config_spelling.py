"""A configuration reads the same however it was typed."""

import pytest

from daemon.config import load_config
from drivers.errors import InputError

CLEAN = """
[machine]
id = "Mill"
[[tools]]
id = "T1"
shape = "bull"
corner_radius_mm = 1
[cut]
direction = "down"
[power]
signal = "P"
kind = "ac_current"
[sources.Control]
driver = "virtual"
"""
TYPED = """
[Machine]
ID\xa0=\xa0"Mill"
[[TOOLS]]
Id = " T1"
Shape = "Bull "
Corner_Radius_mm = 1
[cut]
direction = "DOWN"
[power]
signal = "P"
kind = "AC current"
[Sources.Control]
Driver = "Virtual"
"""


def test_letter_case_and_spaces(write):
    assert load_config(write("typed.toml", TYPED)) == load_config(write("clean.toml", CLEAN))


def test_one_key_in_two_spellings_is_refused(write):
    with pytest.raises(InputError, match="unknown key machine.ID"):  # noqa: RUF043
        load_config(write("twice.toml", CLEAN.replace('id = "Mill"', 'id = "a"\nID = "b"')))
