"""Building the whole-brain segmenter's networks, library and normal ranges."""
