"""The panels that work on many scans: Batch, Review, Compare and Groups."""
