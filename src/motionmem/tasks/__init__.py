"""`Task` and its capabilities, the registry, and a folder for each family of built-in tasks."""
