"""Configs, `develop`, and the runs from files to files that the command line makes."""

__all__: list[str] = []
