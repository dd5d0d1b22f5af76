"""Generation and the dataset format."""
