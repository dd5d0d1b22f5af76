"""Starts that need no memory."""
