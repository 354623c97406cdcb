"""Text from users and devices, made safe to show."""

import re

# Control characters, line separators, lone surrogates, what XML forbids, and the marks that
# reverse text.
_UNSAFE = re.compile("[\x00-\x1f\x7f-\x9f\u2028-\u202e\u2066-\u2069\ud800-\udfff\ufffe\uffff]")


def printable(text: str) -> str:
    """Return one line that cannot act on a terminal and can be encoded."""
    return _UNSAFE.sub(lambda found: " " if found[0].isspace() else "�", text)


def encodable(text: str) -> str:
    """Return text that JSON can hold, although a file name in it is not UTF-8."""
    return re.sub("[\ud800-\udfff]", "�", text)
