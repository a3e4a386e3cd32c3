"""The steps of the lobe segmenter."""
