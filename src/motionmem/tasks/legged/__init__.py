"""Tasks for a biped: steps, jumps and periodic gaits."""
