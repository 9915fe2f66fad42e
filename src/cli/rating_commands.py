"""Commands that analyse readers' ratings, and size a study."""

from cli.options import Commands

COMMANDS: Commands = {}
