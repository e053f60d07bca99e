"""A module for each subcommand: `describe` adds its parser, and `main` does its work.

`configs` is what they share. Each imports the library only in `main`, so that `--help` is quick.
"""
