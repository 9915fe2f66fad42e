"""The commands. They import the library inside their bodies, so that `iqa --help` is quick."""
