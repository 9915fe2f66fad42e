"""Parallel-beam, monochromatic CT: scans, their noise, and what knowing that noise allows."""
