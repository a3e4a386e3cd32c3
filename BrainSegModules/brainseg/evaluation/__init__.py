"""Measures results against references: one pair, or whole folders. See Docs/evaluation.md."""
