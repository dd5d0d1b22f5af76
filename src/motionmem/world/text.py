"""The one reader of users' files: bytes to text, and text to plain data or XML, within stated limits."""

import codecs
import json
import re
import stat
from os import PathLike
from pathlib import Path
from typing import Any
from xml.etree import ElementTree

from motionmem.errors import InputError
from motionmem.world.plain_yaml import MAX_DEPTH, MAX_VALUES, load_yaml, load_yaml_stream
from motionmem.world.schema import parse

__all__ = ["decode_document", "decode_documents", "parse", "read_document", "read_documents", "read_text", "read_xml"]

MAX_BYTES = 16 * 2**20

# UTF-32 comes first, because its little-endian mark begins with UTF-16's.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_CONTROL = re.compile("[\x00-\x08\x0e-\x1f]")
# What `ros2 topic echo` and `rostopic echo` print among the messages.
_ECHO_NOTICE = re.compile(
    r"^(?:WARNING: (?:topic \[|no messages received).*|Is /clock being published\?|Could not determine the type.*"
    r"|A message was lost!!!\n(?:\t.*\n)*\t[^-\n]*)",
    re.MULTILINE,
)


def read_text(path: str | PathLike[str]) -> str:
    """Return a file's text with "\\n" line ends. It may be in UTF-8, UTF-16, UTF-32 or a Western code page."""
    try:
        status = Path(path).stat()
        if not stat.S_ISREG(status.st_mode):
            kind = "a folder" if stat.S_ISDIR(status.st_mode) else "a pipe or device"
            raise InputError(f"{path} is {kind}. Give the path of a file.")
        if status.st_size > MAX_BYTES:
            raise InputError(f"{path} is {status.st_size / 2**20:.1f} MB, and the limit is {MAX_BYTES // 2**20} MB.")
        text = _decode(Path(path).read_bytes())
    except InputError:
        raise
    except FileNotFoundError:
        raise InputError(f"{path} does not exist. Check the path.") from None
    except UnicodeDecodeError as error:
        raise InputError(f"{path} is not valid {error.encoding} ({error.reason}). Save it again as UTF-8.") from None
    except (OSError, ValueError) as error:
        raise InputError(f"{path} cannot be read: {getattr(error, 'strerror', error)}.") from None
    text = text.lstrip("\ufeff").rstrip("\x1a\x00")
    if _CONTROL.search(text):
        raise InputError(f"{path} is not a text file. If it is compressed, unpack it first.")
    if "\r" in text:
        text = re.sub("\r+\n|\r", "\n", text)
    if not text.strip():
        raise InputError(f"{path} is empty.")
    # Text that is pasted from a web page brings a code fence and non-breaking spaces with it.
    if text.lstrip().startswith("```"):
        text = re.sub(r"(?m)^```\w* *$", "", text)
    return text.replace("\xa0", " ")


def _decode(raw: bytes) -> str:
    for mark, encoding in _MARKS:
        if raw.startswith(mark):
            return raw.decode(encoding)
    # Every format here starts in ASCII, which unmarked UTF-16 pads with zero bytes.
    if len(raw) >= 4 and (raw[0] == raw[2] == 0) != (raw[1] == raw[3] == 0):
        return raw.decode("utf-16-be" if raw[0] == 0 else "utf-16-le")
    try:
        return raw.decode("utf-8")
    except UnicodeDecodeError:
        return raw.removeprefix(codecs.BOM_UTF8).decode("cp1252", errors="replace")


def read_document(path: str | PathLike[str]) -> Any:
    """Return a YAML or JSON file as dictionaries with text keys, lists, text, numbers, booleans and None."""
    return decode_document(read_text(path), str(path))


def decode_document(text: str, source: str) -> Any:
    """Like `read_document`, for text that was already read. Messages call it `source`."""
    data = _decode_json(text, source)
    return load_yaml(text, source) if data is None else data


def read_documents(path: str | PathLike[str]) -> list[Any]:
    """Like `read_document`, for a stream of messages with `---` between them, as ROS tools print it."""
    return decode_documents(read_text(path), str(path))


def decode_documents(text: str, source: str) -> list[Any]:
    """Like `read_documents`, for text that was already read. Messages call it `source`."""
    if (data := _decode_json(text, source)) is not None:
        return [data]
    if cut := re.search(r"^ *- '\.\.\.'$", text, re.MULTILINE):
        line = text.count("\n", 0, cut.start()) + 1
        raise InputError(f"{source}, line {line}: a list was cut short. Print it with `ros2 topic echo --full-length`.")
    return load_yaml_stream(_ECHO_NOTICE.sub(lambda notice: "\n" * notice[0].count("\n"), text), source)


def _decode_json(text: str, source: str) -> Any:
    """Return the data, or None if the text is not a JSON object or array."""

    def unique(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
        seen: dict[str, Any] = {}
        for key, value in pairs:
            if key in seen:
                raise InputError(f"{source}: the key '{key}' appears twice in one object. Remove one.")
            seen[key] = value
        return seen

    if text.lstrip().startswith(("{", "[", "//")):
        try:
            data = json.loads(re.sub(r"(?m)^[ \t]*//.*", "", text), object_pairs_hook=unique)
        except InputError:
            raise
        except (ValueError, RecursionError):
            pass  # YAML's flow style starts the same way, and its reader words the error.
        else:
            _check_extent([data], source)
            return data
    return None


def read_xml(path: str | PathLike[str]) -> ElementTree.Element:
    """Return the root element of an XML file."""
    text = read_text(path)
    if "<!ENTITY" in text:
        raise InputError(f"{path} declares XML entities, which are not supported. Write their values in place.")
    # The text is decoded already, so the declared encoding no longer applies. Blanking it keeps the line numbers.
    text = re.sub(r"<\?xml\s[^>]*\?>", lambda found: "\n" * found[0].count("\n"), text, count=1)
    try:
        root = ElementTree.fromstring(text)
    except ElementTree.ParseError as error:
        if "<xacro:" in text:
            raise InputError(f"{path} is unexpanded xacro. Expand it first: xacro {path} > robot.urdf") from None
        raise InputError(f"{path} is not well-formed XML: {error}.") from None
    _check_extent([root], str(path))
    return root


def _check_extent(level: list[Any], source: str) -> None:
    count = 0
    for _ in range(MAX_DEPTH + 1):
        count += len(level)
        if count > MAX_VALUES:
            raise InputError(f"{source} holds more than {MAX_VALUES} values, which is the limit.")
        nested = (item for item in level if isinstance(item, dict | list | ElementTree.Element))
        level = [child for item in nested for child in (item.values() if isinstance(item, dict) else item)]
        if not level:
            return
    raise InputError(f"{source} is nested more than {MAX_DEPTH} levels deep, which is the limit.")
