"""Running: the BID planner, whole-body strides, and their controllers. docs/running.md describes them."""
