"""A medical display and the eye that looks at it, as stages between an image and an observer."""
