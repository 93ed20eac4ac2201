"""The `uav-relay` command, a module per subcommand."""
