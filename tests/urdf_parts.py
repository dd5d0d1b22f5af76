"""Pieces of small URDFs, for the tests of robot files."""

INERTIAL = '<inertial><origin xyz=".1 0 0"/><mass value="1"/><inertia ixx=".01" iyy=".01" izz=".01"/></inertial>'
BALL = '<collision><origin xyz=".15 0 0"/><geometry><sphere radius=".05"/></geometry></collision>'
LIMIT = '<limit lower="-2" upper="2" velocity="3" effort="40"/>'
TETRAHEDRON = "v 0 0 0\nv 0.1 0 0\nv 0 0.1 0\nv 0 0 0.1\nf 1 3 2\nf 1 2 4\nf 1 4 3\nf 2 3 4\n"


def joint(name, parent, kind="revolute", inside=LIMIT, link=INERTIAL + BALL):
    """A joint 0.3 m along its parent, with the link "NAME_link" that it moves."""
    return (
        f'<link name="{name}_link">{link}</link><joint name="{name}" type="{kind}"><parent link="{parent}_link"/>'
        f'<child link="{name}_link"/><origin xyz=".3 0 0"/><axis xyz="0 2 0"/>{inside}</joint>'
    )


ARM = joint("a", "base") + joint("b", "a") + joint("c", "b")


def noted(robot, words):
    return any(words in note for note in robot.notes)
