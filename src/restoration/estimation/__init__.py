"""Measuring the noise in images."""
