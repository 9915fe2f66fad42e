"""Undoing blur, and the solver that joins any prior with any blur and noise."""
