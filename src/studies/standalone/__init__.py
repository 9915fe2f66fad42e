"""The folders that are written by the commands which need no study."""
