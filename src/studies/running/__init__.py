"""Training and testing in blocks, on any workers, with nothing computed twice."""
