import pytest
from urdf_parts import ARM

from motionmem.world import RobotSpec, load_robot


@pytest.fixture
def load(write, tmp_path):
    def load(body=ARM, path="arm.urdf", need_meshes=True, **keys):
        write(path, f'<robot name="arm" xmlns:xacro="http://ros.org/wiki/xacro"><link name="base_link"/>{body}</robot>')
        return load_robot(RobotSpec(urdf=path, **keys), tmp_path, need_meshes=need_meshes)

    return load
