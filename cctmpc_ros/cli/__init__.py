"""The `cctmpc` command, one module a subcommand."""
