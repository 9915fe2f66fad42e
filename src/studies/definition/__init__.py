"""What a study file says. Nothing here reads an image or runs the user's code."""
