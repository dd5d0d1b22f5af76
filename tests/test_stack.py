import os
import subprocess
import sys
from pathlib import Path

import pytest
import tomli

from motionmem._stack import MODULES, VERSIONS

PROJECT = tomli.loads((Path(__file__).parents[1] / "pyproject.toml").read_text())
SCRIPT = f"""
import sys
try:
    import motionmem
except ImportError as error:
    print(error)
assert not sys.modules.keys() & {{"motionmem._native", "numpy", *{MODULES}}}
"""


def complaint(folder):
    """What importing motionmem says with `folder` first on the path. It must load nothing compiled."""
    path = os.pathsep.join(filter(None, [str(folder), os.environ.get("PYTHONPATH")]))
    environment = {**os.environ, "PYTHONPATH": path}
    return subprocess.check_output([sys.executable, "-c", SCRIPT], env=environment, text=True)


def test_the_installed_stack_passes(tmp_path):
    assert complaint(tmp_path) == ""


@pytest.mark.parametrize("name", VERSIONS)
def test_another_version_is_refused_with_the_remedy(tmp_path, name):
    (tmp_path / f"{name}-9.1.dist-info").mkdir()
    (tmp_path / f"{name}-9.1.dist-info/METADATA").write_text(f"Metadata-Version: 2.1\nName: {name}\nVersion: 9.1\n")
    needs, remedy = complaint(tmp_path).split("pip install")
    assert f"needs {name} {VERSIONS[name]} (found 9.1)." in needs
    assert f"{name}=={VERSIONS[name]}" in remedy.split()


def test_a_copy_that_shadows_the_wheel_is_named(tmp_path):
    (tmp_path / "pinocchio").mkdir()
    (tmp_path / "pinocchio/__init__.py").touch()
    assert f"import pinocchio from {tmp_path}" in complaint(tmp_path)


def test_the_checked_versions_are_those_required_and_built_against():
    pins = {f"{name}=={version}" for name, version in VERSIONS.items()}
    assert pins <= set(PROJECT["project"]["dependencies"])
    assert {each for each in PROJECT["build-system"]["requires"] if each.split("==")[0] in VERSIONS} <= pins


@pytest.mark.parametrize("first", ["motionmem._native", "crocoddyl"])
def test_the_compiled_module_loads_in_any_order(first):
    subprocess.run([sys.executable, "-c", f"import {first}; import motionmem._native, crocoddyl"], check=True)
