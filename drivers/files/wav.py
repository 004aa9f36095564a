"""WAV files, as sound cards, audio recorders and vibration loggers write them. libsndfile decodes the samples."""

import io
import re
from contextlib import ExitStack
from functools import partial
from pathlib import Path
from typing import Any, BinaryIO, Literal, NamedTuple

import numpy as np
from numpy.typing import NDArray

from drivers.errors import InputError
from drivers.files.arrays import ArrayReader, Channel
from drivers.files.log import log
from drivers.text.decoding import open_binary
from drivers.text.names import Heading

# Samples of these encodings can be found without a header's count.
_PLAIN_ENCODINGS = ("PCM_U8", "PCM_16", "PCM_24", "PCM_32", "FLOAT", "DOUBLE", "ULAW", "ALAW")
_CHUNK_NAME = re.compile(rb"[A-Za-z_][\w ]{3}")
_MUSIC_TAGS = (b"ID3", b"TAG")  # players append these without a chunk around them
_FIRST_CHUNK, _CHUNK_HEADER_BYTES, _MOST_CHUNKS = 12, 8, 1000


class WavReader(ArrayReader):
    """One channel is `sound`, and several are sound_1, sound_2, …. Full scale is 1."""

    format = "WAV"

    @staticmethod
    def recognises(head: bytes) -> bool:
        return head[:4] in (b"RIFF", b"RIFX", b"RF64") and head[8:12] == b"WAVE"

    def __init__(self, path: Path) -> None:
        super().__init__(path)
        with ExitStack() as stack:
            with self.decoding():
                self._sound = sound = self._open(stack)
            if not sound.frames:
                raise InputError(f"{path} holds a WAV header and no samples; record or export it again")
            self._decoded_from, self._decoded = -1, np.empty((0, 0))
            names = [f"sound_{number + 1}" for number in range(sound.channels)]
            self.set_channels(
                [
                    Channel(Heading(name), sound.frames, partial(self._read, index), rate_hz=sound.samplerate)
                    for index, name in enumerate(names if sound.channels > 1 else ["sound"])
                ]
            )
            for index, name in enumerate(names):
                self.aliases |= dict.fromkeys((name, f"channel_{index + 1}", f"ch{index + 1}"), index)
            if sound.channels == 2:
                self.aliases |= {"left": 0, "right": 1}
            self.held_open = stack.pop_all()

    def _open(self, stack: ExitStack) -> Any:
        import soundfile

        file = stack.enter_context(open_binary(self.path))
        data = _find_data(file)
        file.seek(0)
        try:
            sound = stack.enter_context(soundfile.SoundFile(_Tail(file, 0)))
        except soundfile.LibsndfileError as error:
            raise InputError(
                f"{self.path} is a WAV file that cannot be decoded ({error.error_string.rstrip('.')}); "
                "copy it again, or export it as PCM"
            ) from None
        if sound.subtype not in _PLAIN_ENCODINGS:
            raise InputError(
                f"{self.path} is compressed as {sound.subtype_info}, which alters the signal; export it as PCM"
            )
        if data is None or data.is_whole:
            return sound
        log.warning("%s was cut short or never closed; it is read to its last whole sample", self.path)
        layout = (sound.samplerate, sound.channels, sound.subtype, data.byte_order.upper(), "RAW")
        file.seek(data.start)
        return stack.enter_context(soundfile.SoundFile(_Tail(file, data.start), "r", *layout))

    def _read(self, channel: int, start: int, end: int) -> NDArray[Any]:
        # The channels are interleaved, so one decoding serves them all.
        if (self._decoded_from, len(self._decoded)) != (start, end - start):
            with self.decoding():
                self._sound.seek(start)
                self._decoded_from, self._decoded = start, self._sound.read(end - start, always_2d=True)
            if len(self._decoded) < end - start:
                raise InputError(f"{self.path} has become shorter since it was opened; replay a copy of it")
        return self._decoded[:, channel]


class _Data(NamedTuple):
    start: int
    byte_order: Literal["little", "big"]
    is_whole: bool  # whether the samples end where the header says


def _find_data(file: BinaryIO) -> _Data | None:
    """A recorder states the length when it closes the file. One that was killed leaves 0, or an earlier length."""
    byte_order: Literal["little", "big"] = "big" if file.read(4) == b"RIFX" else "little"
    file_bytes, place, long_size = file.seek(0, io.SEEK_END), _FIRST_CHUNK, None

    def header_at(place: int) -> tuple[bytes, int]:
        file.seek(min(place, file_bytes))
        return file.read(4), int.from_bytes(file.read(4), byte_order)

    def is_end_of_samples(place: int) -> bool:
        name, size = header_at(place)
        is_chunk = _CHUNK_NAME.fullmatch(name) and place + _CHUNK_HEADER_BYTES + size <= file_bytes
        return bool(place == file_bytes or is_chunk or name.startswith(_MUSIC_TAGS))

    for _ in range(_MOST_CHUNKS):
        (name, size), start = header_at(place), place + _CHUNK_HEADER_BYTES
        if name == b"ds64":  # RF64 states the lengths of the file and of the samples here
            long_size = int.from_bytes(file.read(16)[8:], byte_order)
        elif name == b"data":
            size = size if long_size is None else long_size
            # A chunk of odd length should be padded, but not every writer does so.
            return _Data(
                start, byte_order, any(is_end_of_samples(start + size + pad) for pad in (0, size % 2))
            )
        place = start + size + size % 2
    return None


class _Tail:
    """A file from some byte on. It has no name, so libsndfile cannot go by the name's ending."""

    def __init__(self, file: BinaryIO, start: int) -> None:
        self._file, self._start = file, start

    def seek(self, offset: int, whence: int = io.SEEK_SET) -> int:
        return (
            self._file.seek(max(0, offset) + self._start if whence == io.SEEK_SET else offset, whence)
            - self._start
        )

    def tell(self) -> int:
        return self._file.tell() - self._start

    def read(self, size: int) -> bytes:
        return self._file.read(size)
