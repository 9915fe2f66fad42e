"""What the commands that need no study measure, say and write."""
