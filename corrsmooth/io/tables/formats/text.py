"""From bytes to lines of plain text."""

import re
import unicodedata

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from charset_normalizer import from_bytes

from corrsmooth.errors import CorrsmoothError, notice
from corrsmooth.io.remote import INDIRECT
from corrsmooth.io.tables import limits
from corrsmooth.io.tables.texts import TEXT, Texts

ENCODINGS = ["utf_8", "utf_16", "utf_32", "cp1252"]
SAMPLE_BYTES = 65536
KERCHUNK = re.compile(rb'\s*{.*"(refs|\.zgroup)"\s*:', re.S)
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


def read_lines(content: bytes, encoding: str | None) -> tuple[Texts, str]:
    """The lines of a text file, and its encoding."""
    text, found = _decoded(content, encoding)
    content = _plain_bytes(text.encode())
    start = content[:SAMPLE_BYTES]
    if found is None or len(CONTROL_BYTES.findall(start)) > len(start) / 100:
        raise CorrsmoothError(
            f"it is neither text nor a workbook, or is not {encoding or 'Unicode or cp1252'} text; "
            "save the table as CSV or .xlsx, or name its encoding with --encoding"
        )
    if KERCHUNK.match(start):
        raise CorrsmoothError(f"it is a kerchunk index: {INDIRECT}")
    if MARKUP.match(start.decode(errors="ignore")):
        raise CorrsmoothError("it holds HTML, XML or JSON, not a table; save it as CSV or .xlsx")
    if found == "cp1252" and not encoding:
        notice("the text is not UTF-8 and was read as cp1252; if names look odd, use --encoding")
    if b"\r" in content:
        content = content.replace(b"\r\r\n", b"\n").replace(b"\r\n", b"\n").replace(b"\r", b"\n")
    limits.require_at_most(limits.MAX_ROWS, content.count(b"\n"), "lines")
    lines = pc.split_pattern(pa.array([content], TEXT), "\n").values
    longest = pc.max(pc.binary_length(lines)).as_py()
    limits.require_at_most(limits.MAX_LINE_LENGTH, longest, "characters in a line")
    return lines, found.replace("_", "-")


def _decoded(content: bytes, encoding: str | None) -> tuple[str, str | None]:
    """The text and its encoding, which is None if the bytes are no text."""
    if encoding:
        try:
            return content.decode(encoding), encoding
        except UnicodeError:
            return "", None
    # With next to no text to judge by, it takes the first encoding in which all bytes are valid.
    found = from_bytes(
        content,
        cp_isolation=ENCODINGS,
        steps=1,
        chunk_size=1,
        threshold=np.inf,
        preemptive_behaviour=False,
    ).best()
    return (str(found), found.encoding) if found else ("", None)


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
