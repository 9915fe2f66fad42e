"""Noise power spectrum, task transfer function, and the detectability that follows from them."""
