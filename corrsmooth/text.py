"""Users' text, made safe to show or easy to compare."""

import re
import unicodedata


def printable(text: str) -> str:
    """`text` on one line, with a space for each character that a terminal would obey."""
    return "".join(letter if letter.isprintable() else " " for letter in text)


def simplified(name: str) -> str:
    """A name without case, accents or spare spaces."""
    letters = unicodedata.normalize("NFD", name.casefold())
    bare = "".join(letter for letter in letters if not unicodedata.combining(letter))
    return " ".join(unicodedata.normalize("NFC", bare).split())


def words_of(name: str) -> str:
    """The simplified words of a name such as WindDir_10m, with a space between them."""
    spaced = simplified(re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name))
    return " ".join(re.findall(r"b2k|[^\W\d_]+", spaced))
