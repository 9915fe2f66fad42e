"""Commands that measure detectability in acquired scans."""

from cli.options import Commands

COMMANDS: Commands = {}
