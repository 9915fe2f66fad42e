"""Rules that estimate clean coefficients one at a time."""
