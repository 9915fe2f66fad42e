"""Searching over what is unknown of a lesion: its amplitude, its shape and its place."""
