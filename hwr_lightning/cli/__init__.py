"""The hwr command: one module per subcommand."""
