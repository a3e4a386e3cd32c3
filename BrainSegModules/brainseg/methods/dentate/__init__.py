"""Ways to find the dentate nuclei in a crop of the cerebellum."""
