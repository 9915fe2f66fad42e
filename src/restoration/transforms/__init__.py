"""Multiresolution transforms."""
