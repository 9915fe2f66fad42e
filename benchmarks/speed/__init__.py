"""Each module prints our times beside those of a peer: `python -m benchmarks.speed.bm3d`."""
