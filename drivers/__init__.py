"""Devices and recorded files in, timestamped samples out."""

from drivers.errors import InputError
from drivers.ring_buffer import RingBuffer
from drivers.samples import Block, Source, Stream

__all__ = ["Block", "InputError", "RingBuffer", "Source", "Stream"]
