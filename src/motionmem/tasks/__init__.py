"""Task, task files and the built-in tasks."""
