"""Initial guesses for any task: static, line, random restarts, RRT-Connect, and adapted recalled motions."""
