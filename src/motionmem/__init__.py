"""A memory of motion that warm-starts DDP."""
