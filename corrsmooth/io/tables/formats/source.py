"""From a path to the bytes of a table. The content says what a file is, not its name."""

import bz2
import gzip
import io
import lzma
import re
import zipfile
import zlib
from collections.abc import Callable
from typing import IO, Any

from corrsmooth.errors import CorrsmoothError
from corrsmooth.io.inputs import FileInfo
from corrsmooth.io.remote import open_bytes
from corrsmooth.io.tables import limits

ZIP = b"PK\x03\x04"
OLD_EXCEL = b"\xd0\xcf\x11\xe0"
WORKBOOK_MEMBERS = {"[Content_Types].xml", "content.xml"}  # Excel's and OpenDocument's
DECOMPRESSORS: dict[bytes, Callable[[IO[bytes]], Any]] = {
    b"\x1f\x8b": gzip.open,
    b"BZh": bz2.open,
    b"\xfd7zXZ": lzma.open,
}
ABOUT_DATA = re.compile(
    r"meta(dat|\b|_)|read_?me|licen[cs]e|citation|\.(html?|xml|pdf|json)$", re.I
)
HEAD_BYTES = 1 << 16
DAMAGE = (OSError, EOFError, zlib.error, lzma.LZMAError, zipfile.BadZipFile, RuntimeError)


def load(info: FileInfo, var: str) -> bytes:
    """The content of a file, decompressed. Of a zip, that of the one table that mentions `var`."""
    try:
        with open_bytes(info, in_parts=False) as file:
            content = _read(file)
    except FileNotFoundError:
        raise CorrsmoothError("there is no such file") from None
    except IsADirectoryError:
        raise CorrsmoothError("it is a folder, not a table") from None
    try:
        content = _decompress(content, var)
    except CorrsmoothError:
        raise
    except (*DAMAGE, ValueError) as error:  # the last from an offset before a zip's start
        raise CorrsmoothError(f"it is damaged or cut short ({error}); fetch it again") from None
    if not content or content.isspace():
        raise CorrsmoothError("it is empty")
    return content


def is_workbook(content: bytes) -> bool:
    """Whether what `load` gave is a workbook: it leaves no other zip file packed."""
    return content.startswith((ZIP, OLD_EXCEL))


def _read(file: IO[bytes]) -> bytes:
    content = file.read(limits.MAX_BYTES + 1)
    limits.require_at_most(limits.MAX_BYTES, len(content), "bytes")
    return content


def _decompress(content: bytes, var: str) -> bytes:
    for magic, decompressor in DECOMPRESSORS.items():
        if content.startswith(magic):
            content = _read(decompressor(io.BytesIO(content)))
    return _unzip(content, var) if content.startswith(ZIP) else content


def _unzip(content: bytes, var: str) -> bytes:
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        size = sum(member.file_size for member in archive.infolist())
        limits.require_at_most(limits.MAX_BYTES, size, "bytes once unpacked")
        if WORKBOOK_MEMBERS.intersection(archive.namelist()):
            return content
        names = [n for n in archive.namelist() if not n.endswith("/") and "__MACOSX" not in n]
        names = [name for name in names if not ABOUT_DATA.search(name)] or names
        if names[1:]:
            word = re.compile(b"|".join(re.escape(x.encode()) for x in re.split("[|,]", var)), re.I)
            names = [n for n in names if word.search(archive.open(n).read(HEAD_BYTES))] or names
        if len(names) != 1:
            raise CorrsmoothError(
                f"it is a zip archive of {len(names)} files; unpack it first, or name a column "
                "that only one has with --var"
            )
        return _read(archive.open(names[0]))
