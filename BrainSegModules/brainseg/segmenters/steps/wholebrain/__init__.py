"""The steps of the whole-brain segmenter, which building a library shares."""
