"""The command."""

from dsfnet.cli.app import commands, main

__all__ = ["commands", "main"]
