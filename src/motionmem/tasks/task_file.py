"""Reading a task file as far as every family's is alike."""

import difflib
from pathlib import Path
from typing import Any

from motionmem.errors import InputError
from motionmem.world.text import decode_document, read_text


def read_task_file(path: Path) -> dict[str, Any]:
    """Return the content of a YAML or JSON file that has a `robot`."""
    text = read_text(path)
    if text.lstrip().startswith("<"):
        raise InputError(f"{path} is XML, but a task file is YAML. Write one with: robot: {{urdf: {path.name}}}")
    document = decode_document(text, str(path))
    keys = [str(key).lower() for key in document] if isinstance(document, dict) else []
    # A near miss is left to the schema, which names the mistyped key.
    if not difflib.get_close_matches("robot", keys, cutoff=0.7):
        raise InputError(f"{path} is not a task file, as 'robot' is missing. One begins: robot: {{urdf: arm.urdf}}")
    return document
