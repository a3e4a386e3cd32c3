"""The tissue classification of head CT."""
