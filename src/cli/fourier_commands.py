"""Commands that measure noise spectra and resolution."""

from cli.options import Commands

COMMANDS: Commands = {}
