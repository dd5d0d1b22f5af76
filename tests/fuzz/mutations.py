"""Seeded damage to a file's bytes, its words, or the values of a document."""

import re

import numpy as np

WORDS = [
    *("", "0", "-1", "1", "2", "7", "0.5", "1e-300", "1e9", "1e308", "-1e308", "4294967296", "9" * 400, "0x10"),
    *("nan", ".nan", "inf", ".inf", "true", "null", "[]", "{}", "[[1]]", "{a: 1}", "*here", "!!python/object:a {}"),
    *("base", "tool", "pan", "all", "floating", "fixed", "planar", "é\u202e", "\x00", "\x1b[2J", "..", "a" * 5000),
    "[" * 3000,
]
VALUES = [None, True, 0, -1, 2, 2**31, 10**30, 0.5, 1e308, np.nan, np.inf, "", "a", [], {}, [0], [[1.5]], {"a": 1}]


def pick(rng, items):
    return items[rng.integers(len(items))]


def damaged_bytes(content, rng):
    """Return the content after one to three changes, most of which keep its syntax."""
    for _ in range(pick(rng, [1, 1, 2, 3])):
        content = pick(rng, [_word, _word, _word, _word, _line, _line, _byte, _span])(content or b" ", rng)
    return content


def _word(content, rng):
    words = list(re.finditer(rb"[\w.+-]+", content)) or list(re.finditer(rb"(?s).", content))
    numbers = [word for word in words if re.fullmatch(rb"-?[\d.]+", word[0])]
    old = pick(rng, numbers if numbers and rng.random() < 0.5 else words)
    new = pick(rng, words)[0] if rng.random() < 0.25 else pick(rng, WORDS).encode()
    return content[: old.start()] + new + content[old.end() :]


def _line(content, rng):
    lines = content.splitlines(keepends=True)
    at = rng.integers(len(lines))
    lines[at : at + 1] = pick(rng, [[], [lines[at]] * 2, [pick(rng, lines)], [b"  " + lines[at]], [lines[at]] * 300])
    return b"".join(lines)


def _byte(content, rng):
    at = rng.integers(len(content))
    new = pick(rng, [rng.bytes(1), rng.bytes(4), b"\xff\xff\xff\x7f", b"\xff" * 4, b"\0" * 4])
    return content[:at] + new + content[at + len(new) :]


def _span(content, rng):
    start, end = np.sort(rng.integers(len(content) + 1, size=2))
    return content[:start] + pick(rng, [b"", content[end:], content[start:end] + content[start:]])


def damaged_value(data, rng):
    """Return JSON data with one value, at any depth, replaced or removed."""
    if not data or not isinstance(data, dict | list) or rng.random() < 0.1:
        return pick(rng, VALUES)
    copy = data.copy()
    key = pick(rng, list(data) if isinstance(data, dict) else range(len(data)))
    if rng.random() < 0.1:
        del copy[key]
    else:
        copy[key] = damaged_value(data[key], rng)
    return copy


def damaged_arrays(arrays, rng):
    """Return named arrays, of which one is removed, or has another shape, type or value."""
    name = pick(rng, sorted(arrays))
    array = arrays[name]
    changed = array.copy()
    if array.dtype == np.uint8:
        changed = np.frombuffer(damaged_bytes(array.tobytes(), rng), np.uint8)
    elif array.size:
        values = [-1, 0, 3, 2**31 - 1] if array.dtype.kind == "i" else [np.nan, np.inf, -1, 0, 1e30]
        changed.flat[rng.integers(array.size)] = pick(rng, values)
    others = [None, array[None], array.ravel()[:-1], array.ravel()[:0], np.zeros(array.shape, bool)]
    new = changed if rng.random() < 0.6 else pick(rng, others)
    return {key: value for key, value in {**arrays, name: new}.items() if value is not None}
