"""Keeps users' text as text on a terminal: a name from a file may hold escape codes."""

import logging
import re
from typing import Any, TextIO

# Control characters but the tab and the line feed, and those that reorder text.
_CONTROL = re.compile("[\x00-\x08\x0b-\x1f\x7f-\x9f\u202a-\u202e\u2066-\u2069]")


def visible(text: str) -> str:
    r"""Return the text with each control character spelled out, such as \x1b."""
    return _CONTROL.sub(lambda match: match[0].encode("unicode_escape").decode(), text)


class VisibleStream:
    """A text stream that passes all that is written to it through `visible`."""

    def __init__(self, stream: TextIO) -> None:
        self._stream = stream

    def write(self, text: str) -> int:
        return self._stream.write(visible(text))

    def __getattr__(self, name: str) -> Any:
        return getattr(self._stream, name)


class NoteFormatter(logging.Formatter):
    """Formats a log record as a note."""

    def format(self, record: logging.LogRecord) -> str:
        return visible(f"Note: {super().format(record)}")
