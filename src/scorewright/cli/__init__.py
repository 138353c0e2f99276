"""The `scorewright` command: arguments and terminal output, nothing else."""

import gc

__all__ = ["main"]


def main() -> None:
    """Run the command line on `sys.argv`, and exit with its status."""
    # Imports are most of a short run, and collecting garbage among them only slows them down.
    gc.disable()
    from scorewright.cli.commands import run

    gc.freeze()
    gc.enable()
    run()
