"""The whole-brain report."""
