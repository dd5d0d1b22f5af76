"""Costs, problems, the solve loop and validity."""
