"""The motionmem command: one module per subcommand."""
