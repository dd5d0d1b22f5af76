"""Motion plan requests, folders of problems, and exported trajectories."""
