"""From bytes to lines of plain text."""

import re
import unicodedata

import numpy as np

from corrsmooth import charsets
from corrsmooth.errors import CorrsmoothError
from corrsmooth.io.tables import limits
from corrsmooth.io.tables.cells import Cells, positions

CONTROL_BYTES = re.compile(rb"[\x01-\x08\x0e-\x19]")
MARKUP = re.compile(r"\s*(<(!doctype|html|\?xml|table)|[\[{]\s*[\[{]?\s*\"[^\"]*\"\s*:)", re.I)

PLAIN_CHARACTERS = {
    **{code: code - 0xFEE0 for code in range(0xFF01, 0xFF5F)},  # full-width ASCII
    **dict.fromkeys(map(ord, "\x1c\x1d\x85\xa0\u1680\u2028\u2029\u202f\u205f\u3000"), ord(" ")),
    **dict.fromkeys(range(0x2000, 0x200B), ord(" ")),
    **dict.fromkeys(map(ord, "\u2010\u2011\u2012\u2013\u2212"), ord("-")),
    **dict.fromkeys(map(ord, "\x00\x1a\x1e\x1f\u200b\u200e\u200f\ufeff")),
}
NOT_PLAIN = re.compile(f"[{''.join(map(chr, PLAIN_CHARACTERS))}]+")


def read_lines(content: bytes, encoding: str | None) -> tuple[Cells, str]:
    """The lines of a text file, and its encoding."""
    encoding = encoding or charsets.marked_encoding(content)
    start = content[: charsets.SAMPLE_BYTES]
    if not encoding and len(CONTROL_BYTES.findall(start)) > len(start) / 100:
        raise CorrsmoothError("it is neither text nor a workbook; save the table as CSV or .xlsx")
    try:
        if not encoding and content.isascii():
            encoding = "utf-8"
        else:
            text, encoding = charsets.decode(content, encoding, "if names look odd, use --encoding")
            content = text.encode()
    except UnicodeError as error:
        raise CorrsmoothError(
            f"it is not {encoding} text ({error}); name its encoding with --encoding"
        ) from None
    content = _plain_bytes(content)
    if MARKUP.match(content[: charsets.SAMPLE_BYTES].decode(errors="ignore")):
        raise CorrsmoothError("it holds HTML, XML or JSON, not a table; save it as CSV or .xlsx")
    if b"\r" in content:
        content = _with_newlines(content)
    newlines = np.count_nonzero(np.frombuffer(content, np.uint8) == ord("\n"))
    limits.require_at_most(limits.MAX_ROWS, int(newlines), "lines")
    lines = Cells.split(content, "\n")
    limits.require_at_most(limits.MAX_LINE_LENGTH, lines.lengths.max(), "characters in a line")
    return lines, encoding


def _with_newlines(content: bytes) -> bytes:
    returns = positions(content[:-1], b"\r")
    if (np.frombuffer(content, np.uint8)[returns + 1] == ord("\n")).all():
        return content.replace(b"\r", b"")  # far quicker than replacing two bytes by one
    return content.replace(b"\r\r\n", b"\n").replace(b"\r\n", b"\n").replace(b"\r", b"\n")


def _plain_bytes(content: bytes) -> bytes:
    """`plain`, on no more of the text than needs it: as a rule, the header at most."""
    for code in range(128):
        if code in PLAIN_CHARACTERS and code in content:
            content = content.replace(bytes([code]), plain(chr(code)).encode())
    if content.isascii():
        return content
    last = len(content) - int(np.argmax(np.frombuffer(content, np.uint8)[::-1] > 127))
    return plain(content[:last].decode()).encode() + content[last:]


def plain(text: str) -> str:
    """The text with typographic spaces, minus signs and digits as their plain twins."""
    text = unicodedata.normalize("NFC", text)
    return NOT_PLAIN.sub(lambda found: found[0].translate(PLAIN_CHARACTERS), text)


def number_as_text(written: str) -> str:
    """A number as Python writes it, made into a cell that can be read in one way only."""
    text = written.removesuffix(".0")
    return text + "0" if text[-4:-3] == "." else text  # so that 1.234 is no thousand
