"""WAV files, written here byte by byte from the format's layout."""

import struct

import numpy as np
import pytest

from drivers.errors import InputError
from drivers.files import open_recording

RATE_HZ = 8000
# Multiples of 1/128, which every encoding holds exactly.
SIGNALS = np.random.default_rng(0).integers(-128, 128, (3, 501)) / 128
PCM, FLOAT, EXTENSIBLE = 1, 3, 0xFFFE
GUID_TAIL = bytes.fromhex("000000001000800000aa00389b71")
UNKNOWN_SIZE = 0xFFFFFFFF


def chunk(name, body, size=None):
    return name + struct.pack("<I", len(body) if size is None else size) + body + b"\0" * (len(body) % 2)


def samples(signals, code, bits):
    values = signals.T.ravel()
    if code == FLOAT:
        return values.astype(f"<f{bits // 8}").tobytes()
    whole = (values * 2 ** (bits - 1)).astype(np.int64) + (128 if bits == 8 else 0)
    return b"".join(int(each).to_bytes(bits // 8, "little", signed=bits > 8) for each in whole)


def wav(signals=SIGNALS, code=PCM, bits=16, *, extensible=False, rf64=False, stated=None, after=b""):
    frame, data = len(signals) * bits // 8, samples(signals, code, bits)
    layout = struct.pack("<HIIHH", len(signals), RATE_HZ, RATE_HZ * frame, frame, bits)
    extension = struct.pack("<HHIH", 22, bits, 0, code) + GUID_TAIL if extensible else b""
    body = chunk(b"fmt ", struct.pack("<H", EXTENSIBLE if extensible else code) + layout + extension)
    body += (
        chunk(b"JUNK", b"odd") * (not rf64) + chunk(b"data", data, UNKNOWN_SIZE if rf64 else stated) + after
    )
    if rf64:
        size = len(data) if stated is None else stated
        sizes = chunk(b"ds64", struct.pack("<QQQI", len(body) + 40, size, size // frame, 0))
        return chunk(b"RF64", b"WAVE" + sizes + body, UNKNOWN_SIZE)
    return chunk(b"RIFF", b"WAVE" + body, stated)


@pytest.fixture
def saved(tmp_path):
    def save(content, name="take.wav"):
        (tmp_path / name).write_bytes(content)
        return tmp_path / name

    return save


@pytest.mark.parametrize("header", [{}, {"extensible": True}, {"rf64": True}], ids=str)
@pytest.mark.parametrize(
    ("code", "bits"), [(PCM, 8), (PCM, 16), (PCM, 24), (PCM, 32), (FLOAT, 32), (FLOAT, 64)]
)
def test_every_encoding(saved, read_whole, caplog, code, bits, header):
    stream, values, gaps = read_whole(saved(wav(SIGNALS, code, bits, **header)))
    assert (stream.names, stream.rate_hz, gaps) == (("sound_1", "sound_2", "sound_3"), RATE_HZ, [])
    np.testing.assert_array_equal(values, SIGNALS)
    assert not caplog.records


def test_signal_names(saved, read_whole):
    assert read_whole(saved(wav(SIGNALS[:1]), "take.raw"))[0].names == ("sound",)
    stream, values, _ = read_whole(saved(wav(SIGNALS[:2])), ["Right", "Channel 1", "spindle_rpm"])
    assert stream.names == ("Right", "Channel 1")
    np.testing.assert_array_equal(values, SIGNALS[1::-1])


@pytest.mark.parametrize("after", [chunk(b"LIST", b"INFO" + chunk(b"ISFT", b"test")), b"TAG" + bytes(125)])
def test_notes_after_the_samples_are_no_samples(saved, read_whole, after):
    np.testing.assert_array_equal(read_whole(saved(wav(after=after)))[1], SIGNALS)


@pytest.mark.parametrize("rf64", [False, True])
@pytest.mark.parametrize("stated", [0, 36, 600, 0x7FFFFFFF, UNKNOWN_SIZE])
def test_a_header_that_was_never_finalised(saved, read_whole, caplog, stated, rf64):
    np.testing.assert_array_equal(read_whole(saved(wav(stated=stated, rf64=rf64)))[1], SIGNALS)
    assert "never closed" in caplog.text


def test_a_file_cut_anywhere_gives_its_whole_samples_or_an_error(saved, read_whole):
    content = wav(bits=24)
    first = content.index(b"data") + 8
    for length in range(12, first + 40):
        if count := max(0, length - first) // 9:
            np.testing.assert_array_equal(read_whole(saved(content[:length]))[1], SIGNALS[:, :count])
        else:
            with pytest.raises(InputError, match=r"take\.wav.*; "):
                open_recording(saved(content[:length]))


def test_an_unknown_encoding_is_refused(saved):
    with pytest.raises(InputError, match="export it as PCM"):
        open_recording(saved(wav(code=0x161)))


def test_a_damaged_header_never_crashes(saved, read_whole):
    content, refused = wav(extensible=True), 0
    for place in range(content.index(b"data") + 8):
        for byte in (0, 0xFF):
            try:
                assert read_whole(saved(content[:place] + bytes([byte]) + content[place + 1 :]))[1].size
            except InputError:
                refused += 1
    assert refused


def test_a_warning_is_given_once_however_often_the_file_is_opened(saved, read_whole, caplog):
    path = saved(wav(stated=0))
    read_whole(path)
    read_whole(path)
    assert caplog.text.count("never closed") == 1
