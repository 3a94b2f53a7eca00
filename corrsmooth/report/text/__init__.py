"""A result's findings and doubts, in words."""
