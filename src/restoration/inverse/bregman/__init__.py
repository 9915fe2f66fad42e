"""Restoration by split Bregman iteration: any prior, with any blur and noise."""
