"""Saving and loading a memory."""
