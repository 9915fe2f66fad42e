"""What the compiled methods share: vectors, threads, tiles, float32 units and selection."""
