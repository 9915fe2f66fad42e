"""Filters that fit their support to the image, pixel by pixel."""
