"""Contact matrices."""
