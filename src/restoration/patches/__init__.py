"""Methods that restore a patch from others like it."""
