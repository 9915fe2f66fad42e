"""JPEG compression, and the removal of its artefacts."""
