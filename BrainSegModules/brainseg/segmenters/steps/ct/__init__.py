"""The steps of the CT segmenter."""
