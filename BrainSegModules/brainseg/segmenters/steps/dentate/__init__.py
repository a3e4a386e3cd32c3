"""The steps of the dentate segmenter."""
