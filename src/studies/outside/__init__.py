"""Methods that are not ours: the user's function, another program, or exported files."""
