"""Fitting, model selection, active generation and run tracking."""
