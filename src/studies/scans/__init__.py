"""Detectability in acquired images: one pair of stacks, or a whole study of them."""
