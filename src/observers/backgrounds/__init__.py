"""What a lesion is looked for in."""
