"""What builds the dentate networks and atlas."""
