"""Talos reaches round the pole while it stands on its feet: a floating base and 22 joints."""
