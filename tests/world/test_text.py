import json
import os

import pytest
import yaml
from pydantic import BaseModel, ConfigDict

from motionmem.errors import InputError
from motionmem.world import RobotSpec, parse, read_document, read_text
from motionmem.world.text import MAX_BYTES, read_xml

TEXT = "# Größe, café\nname: shelf\nsize: [1e-3, .5, 010, -2E+2]\n"
DATA = {"name": "shelf", "size": [0.001, 0.5, 10, -200.0]}


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "latin-1"])
@pytest.mark.parametrize("newline", ["\n", "\r\n", "\r"])
def test_encodings_and_line_ends_change_nothing(write, encoding, newline):
    path = write("a.yaml", TEXT.replace("\n", newline).encode(encoding))
    assert read_text(path) == TEXT
    assert read_document(path) == DATA


@pytest.mark.parametrize(
    "text", [f"---\n{TEXT}---\n", f"{TEXT}...\n", json.dumps(DATA, indent="\t"), json.dumps(DATA) + "\n---"]
)
def test_json_and_document_markers(write, text):
    assert read_document(write("a.yaml", text)) == DATA


@pytest.mark.parametrize("text", [f"```yaml\n{TEXT}```\n", "// a\n" + json.dumps(DATA).replace("{", "{\n  // a: b\n")])
def test_a_pasted_fence_and_json_comments(write, text):
    assert read_document(write("a.yaml", text)) == DATA


def test_only_plain_scalars_are_converted(write):
    text = "a: ['1', 1, !!str 2, no, true, ~, 1:30, 2024-01-01, -.inf]\n3: x"
    expected = {"a": ["1", 1, "2", "no", True, None, "1:30", "2024-01-01", -float("inf")], "3": "x"}
    assert read_document(write("a.yaml", text)) == expected


def test_aliases_and_merges_agree_with_pyyaml(write):
    text = "a: &a {x: 1, y: [2, 3]}\nb: &b {x: 4, z: 5}\nc: {x: 6, <<: *a}\nd: {<<: [*a, *b]}\ne: *a"
    assert read_document(write("a.yaml", text)) == yaml.safe_load(text)


BOMB = "a0: &a0 [1, 1]\n" + "".join(f"a{i + 1}: &a{i + 1} [{', '.join([f'*a{i}'] * 9)}]\n" for i in range(12))
CHAIN = "a0: &a0 []\n" + "".join(f"a{i + 1}: &a{i + 1} [*a{i}]\n" for i in range(100))
REFUSED = {
    "line 3.*'a' appears twice": "a: 1\nb: 2\na: 3",
    "'a' appears twice": '{"a": 1, "a": 2}',
    "2 documents": "a: 1\n---\na: 2",
    "is empty": "# nothing\n",
    "line 2.*tabs": "a:\n\tb: 1",
    "tag": "a: !!python/object/apply:os.getcwd []",
    "levels deep": "[" * 100_000 + "]" * 100_000,
    "64 levels": "[" * 100 + "]" * 100,
    "nested": CHAIN,
    "aliases expanded": BOMB,
    "50000 aliases": "a: &a 1\nb: [" + "*a, " * 50_001 + "]",
    "must come after": "a: &a [*a]",
    "not a text file": b"\x1f\x8b\x08\x00\x01\x02\x03\x04",
    "not valid utf-16": "a: 1".encode("utf-16")[:-1],
}


@pytest.mark.parametrize("message", REFUSED)
def test_bad_documents_are_refused_with_the_cause(write, message):
    with pytest.raises(InputError, match=f"bad.yaml.*{message}"):
        read_document(write("bad.yaml", REFUSED[message]))


def test_what_is_not_a_small_file_is_refused_unread(tmp_path):
    os.mkfifo(tmp_path / "pipe")
    with (tmp_path / "large").open("wb") as file:
        file.truncate(MAX_BYTES + 1)
    for name, message in {"pipe": "a pipe", "large": "limit is 16 MB", "none": "does not exist", ".": "folder"}.items():
        with pytest.raises(InputError, match=message):
            read_text(tmp_path / name)


def test_xml_ignores_a_stale_declaration_and_refuses_entities_and_depth(write):
    text = '\n<?xml version="1.0" encoding="utf-8"?><robot name="é"/>'
    assert read_xml(write("a.urdf", text.encode("utf-16"))).get("name") == "é"
    with pytest.raises(InputError, match="entities"):
        read_xml(write("a.urdf", '<!DOCTYPE a [<!ENTITY b "c">]><a>&b;</a>'))
    with pytest.raises(InputError, match="levels deep"):
        read_xml(write("a.urdf", "<a>" * 5000 + "</a>" * 5000))


class File(BaseModel):
    model_config = ConfigDict(extra="forbid")
    robot: RobotSpec
    others: str | list[RobotSpec] | None = None


@pytest.mark.parametrize(
    ("data", "message"),
    [
        ({"robt": {}}, "'robt' is not a known key. Did you mean 'robot'"),
        ({"robot": {"name": "a", "limits": {"velocty": 1}}}, "'robot.limits.velocty' .* Did you mean 'velocity'"),
        ({"robot": {"name": "a"}, "others": [{"urfd": "a"}]}, r"'others\[0\].urfd' .* Did you mean 'urdf'\?$"),
        ({"robot": {"name": "a", "limits": {"effort": {"j": -1}}}}, "'robot.limits.effort.j' should be greater than 0"),
        ({"robot": {"name": "a", "armature": True}}, "'robot.armature'.* should be a number"),
        ({"robot": {}}, "'robot': give either 'urdf'"),
        ({}, "'robot' is missing"),
        ([1], "The file should be a block"),
    ],
)
def test_parse_names_the_file_the_field_and_the_remedy(data, message):
    with pytest.raises(InputError, match=f"^task.yaml: {message}"):
        parse(File, data, "task.yaml")
