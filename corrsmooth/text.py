"""Users' text, made safe to show."""


def printable(text: str) -> str:
    """`text` on one line, with a space for each character that a terminal would obey."""
    return "".join(letter if letter.isprintable() else " " for letter in text)
