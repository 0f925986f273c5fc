"""The `radar-service` command line: one thin module per command, each with a function `command`."""

from radar_service.cli.app import main

__all__ = ["main"]
