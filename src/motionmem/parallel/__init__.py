"""Running a task's solves in other processes and on other machines."""
