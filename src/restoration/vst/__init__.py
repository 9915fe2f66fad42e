"""Transforms that make noise equally strong at every level, and their inverses."""
