"""The planner, the controller and the feedback policy."""
