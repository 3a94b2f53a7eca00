"""The fields of a GRIB message, each as a message of its own.

A GRIB 2 message may hold several fields, by repeating its sections from the 2nd, 3rd or 4th to the
7th. ecCodes decodes only the first field of a message that is in memory.
"""

from collections.abc import Iterator
from typing import IO

from corrsmooth.io.grids.stored import CorruptFile

INDICATOR_BYTES, END = 16, b"7777"  # what a GRIB 2 message begins and ends with
EDITION = 7  # its place in the indicator, which the message's length follows
BITMAP, DATA = 6, 7  # sections' numbers
OWN_BITMAP, EARLIER_BITMAP = b"\x00", b"\xfe"  # a bitmap section's sixth byte

Span = tuple[tuple[int, int], ...]  # the start and stop, in the file, of each of a field's pieces


def fields_in(message: bytes, offset: int) -> Iterator[tuple[Span, bytes]]:
    """Where each field lies, and its own message. `offset` is that of `message` in its file."""
    for span in _spans(message):
        single = _joined([message[start:stop] for start, stop in span])
        yield tuple((offset + start, offset + stop) for start, stop in span), single


def read_field(file: IO[bytes], span: Span) -> bytes:
    """The message of the one field that lies there."""
    pieces = []
    for start, stop in span:
        file.seek(start)
        pieces.append(file.read(stop - start))
    return _joined(pieces)


def _spans(message: bytes) -> list[Span]:
    whole: list[Span] = [((0, len(message)),)]
    if message[EDITION] != 2:
        return whole
    spans, latest = [], {0: (0, INDICATOR_BYTES)}  # by section
    start, end, bitmap = INDICATOR_BYTES, len(message) - len(END), None
    while start < end:
        stop, number = start + int.from_bytes(message[start : start + 4]), message[start + 4]
        if not start + 4 < stop <= end:
            raise CorruptFile("a GRIB message has a section of an impossible length")
        latest[number], kind = (start, stop), message[start + 5 : start + 6]
        if number == BITMAP and kind == OWN_BITMAP:
            bitmap = start, stop
        elif number == BITMAP and kind == EARLIER_BITMAP and bitmap:
            latest[number] = bitmap
        elif number == DATA:
            spans.append(tuple(latest[section] for section in sorted(latest)))
        start = stop
    return spans if len(spans) > 1 else whole


def _joined(pieces: list[bytes]) -> bytes:
    if len(pieces) == 1:
        return pieces[0]
    length = sum(map(len, pieces)) + len(END)
    return b"".join([pieces[0][: EDITION + 1], length.to_bytes(8), *pieces[1:], END])
