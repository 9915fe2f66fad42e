"""Raw data from a sensor behind a Bayer filter: denoising it, and filling in its colours."""
