"""Makes text that came from a file, such as its name or a tag, safe to show on a terminal."""

import re

# These are the control codes, the separators of lines and paragraphs, and the marks that reverse the order of text.
_UNPRINTABLE = re.compile(r"[\x00-\x1f\x7f-\x9f\u2028-\u202e\u2066-\u2069]")


def printable(text: str) -> str:
    r"""Returns the text as one line, with each control code spelt out, as in `\n` and `\x1b`."""
    return _UNPRINTABLE.sub(lambda code: code[0].encode("unicode_escape").decode(), text)
