"""motionmem tasks"""

from motionmem.cli.common import print_table


def tasks() -> None:
    """List the built-in tasks."""
    from motionmem.tasks.registry import builtin_tasks

    print_table("", ["task", "what it is"], builtin_tasks(), words=2)
    print("A TASK may also be a task file, or file.py:Class.")
