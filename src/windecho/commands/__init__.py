"""A module for each subcommand: `describe` adds its parser, and `main` does its work.

Each imports the library only in `main`, so that `--help` is quick.
"""
