"""YAML to plain data, built straight from the parser's events.

PyYAML's own loader follows YAML 1.1, where `1e-3` is text and `010` is eight. It keeps the last of two equal keys, and
recurses in C without a bound. Building from events avoids all that, and is several times faster.
"""

import base64
import re
from typing import Any

import yaml

from motionmem.errors import InputError

MAX_DEPTH = 64
MAX_ALIASES = 50_000
MAX_VALUES = 1_000_000

_Parser = getattr(yaml, "CSafeLoader", yaml.SafeLoader)
_NUMBER = re.compile(r"([-+]?[0-9]{1,100})|[-+]?(?:[0-9]+(?:\.[0-9]*)?|\.[0-9]+)(?:[eE][-+]?[0-9]+)?")
_MEANINGS = {"": None, "~": None, "null": None, "true": True, "false": False} | {
    word: float(word.replace(".", "")) for word in (".inf", "+.inf", "-.inf", ".nan")
}
_WORDS = {case(word): value for word, value in _MEANINGS.items() for case in (str, str.title, str.upper)}
_TYPES = ("str", "int", "float", "bool", "null", "seq", "map", "binary")
_TAGS = {None, "!", *(f"tag:yaml.org,2002:{name}" for name in _TYPES)}


def load_yaml(text: str, source: str) -> Any:
    """Return the one document in `text`."""
    documents = load_yaml_stream(text, source)
    if len(documents) > 1:
        raise InputError(f"{source} holds {len(documents)} documents, separated by '---'. Keep one in each file.")
    return documents[0]


def load_yaml_stream(text: str, source: str) -> list[Any]:
    """Return the documents in `text`, at least one. Empty ones, as a trailing `---` makes, do not count."""
    try:
        documents = _Builder(text, source).documents()
    except yaml.MarkedYAMLError as error:
        if "nesting depth" in str(error.problem):  # Newer parsers, which read ahead, meet their own limit first.
            raise InputError(f"{source} is nested more than {MAX_DEPTH} levels deep, which is the limit.") from None
        line = error.problem_mark.line if error.problem_mark else 0
        lines = text.split("\n")
        hint = " Indent with spaces, not tabs." if "\t" in lines[min(line, len(lines) - 1)] else ""
        context = f" ({error.context} on line {error.context_mark.line + 1})" if error.context_mark else ""
        raise InputError(
            f"{source}, line {line + 1}: not valid YAML or JSON: {error.problem}{context}.{hint}"
        ) from None
    except (yaml.YAMLError, UnicodeError) as error:
        raise InputError(f"{source} is not valid YAML or JSON: {str(error).splitlines()[0]}.") from None
    if not documents:
        raise InputError(f"{source} is empty.")
    return documents


def _scalar(event: Any) -> Any:
    text = event.value
    if event.tag.endswith(":str") if event.tag else event.style:
        return text
    if number := _NUMBER.fullmatch(text):
        return int(text) if number[1] else float(text)
    return _WORDS.get(text, text)


class _Builder:
    def __init__(self, text: str, source: str) -> None:
        self.next = _Parser(text).get_event
        self.source = source
        self.anchors: dict[str, tuple[Any, int, int]] = {}  # A value, and its size and depth with aliases expanded.
        self.values = 0
        self.aliases = 0
        self.deepest = 0

    def documents(self) -> list[Any]:
        found = []
        while type(event := self.next()) is not yaml.StreamEndEvent:
            if type(event) is yaml.DocumentStartEvent and (document := self.value(self.next(), 0)) is not None:
                found.append(document)
        return found

    def error(self, event: Any, problem: str) -> InputError:
        return InputError(f"{self.source}, line {event.start_mark.line + 1}: {problem}")

    def count(self, event: Any, values: int, depth: int) -> None:
        self.values += values
        if self.values > MAX_VALUES:
            raise self.error(event, f"with aliases expanded there are over {MAX_VALUES} values, which is the limit.")
        if depth > self.deepest:
            self.deepest = depth
            if depth > MAX_DEPTH:
                raise self.error(event, f"this is nested more than {MAX_DEPTH} levels deep, which is the limit.")

    def value(self, event: Any, depth: int) -> Any:
        kind = type(event)
        if kind is yaml.AliasEvent:
            return self.alias(event, depth)
        if event.tag not in _TAGS:
            raise self.error(event, f"the tag '{event.tag}' is not supported. Write a plain value.")
        if event.anchor:
            before = self.values
            outer = self.deepest
            self.deepest = depth - 1
        self.count(event, 1, depth)
        if kind is yaml.ScalarEvent:
            value = self.binary(event) if event.tag and event.tag.endswith(":binary") else _scalar(event)
        elif kind is yaml.MappingStartEvent:
            value = self.mapping(depth + 1)
        else:
            value = []
            while type(item := self.next()) is not yaml.SequenceEndEvent:
                value.append(self.value(item, depth + 1))
        if event.anchor:
            self.anchors[event.anchor] = (value, self.values - before, self.deepest - depth)
            self.deepest = max(self.deepest, outer)
        return value

    def binary(self, event: Any) -> str:
        """Return bytes as text, a character for each, which is how newer ROS tools print them."""
        try:
            return base64.b64decode(event.value).decode("latin-1")
        except ValueError:
            raise self.error(event, "this '!!binary' value is not base64.") from None

    def alias(self, event: Any, depth: int) -> Any:
        if event.anchor not in self.anchors:
            raise self.error(event, f"the alias '*{event.anchor}' must come after the whole value that it names.")
        self.aliases += 1
        if self.aliases > MAX_ALIASES:
            raise self.error(event, f"there are more than {MAX_ALIASES} aliases, which is the limit.")
        value, size, height = self.anchors[event.anchor]
        self.count(event, size, depth + height)
        return value

    def mapping(self, depth: int) -> dict[str, Any]:
        result: dict[str, Any] = {}
        merged: dict[str, Any] = {}
        while type(key := self.next()) is not yaml.MappingEndEvent:
            if type(key) is not yaml.ScalarEvent:
                raise self.error(key, "a key must be a plain name.")
            if key.value in result:
                raise self.error(key, f"the key '{key.value}' appears twice in one block. Remove one.")
            value = self.value(self.next(), depth)
            if key.value != "<<":
                result[key.value] = value
                continue
            for block in reversed(value) if isinstance(value, list) else [value]:
                if not isinstance(block, dict):
                    raise self.error(key, "'<<' must merge a block of keys, or a list of such blocks.")
                merged |= block
        return merged | result if merged else result
