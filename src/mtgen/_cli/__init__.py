"""The ``mtgen`` command: one thin module for each subcommand."""
