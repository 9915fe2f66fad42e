"""From a definition to what will be run, with every refusal made before any work."""
