"""Users' text files, as editors, spreadsheets and web pages leave them."""

import json

# Typographic spaces, quotes and minus signs as plain ones, and invisible marks as nothing.
TYPOGRAPHY = str.maketrans("\xa0“”‘’−–‐", " \"\"''---", "\ufeff\u200b\x1a")


def charset(head: bytes) -> str:
    """UTF-8, UTF-16 or UTF-32, by the byte-order mark or the zero bytes at the start."""
    return json.detect_encoding(head)


def decode(data: bytes) -> str:
    """A whole file. What is not Unicode is taken as Windows wrote it."""
    try:
        return data.decode(charset(data))
    except UnicodeDecodeError:
        return data.decode("cp1252", "replace")
