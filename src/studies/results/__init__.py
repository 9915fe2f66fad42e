"""A run's folder, and the statistics and words that follow from its scores alone."""
