"""Laws that describe the coefficients of images, and their fits."""
