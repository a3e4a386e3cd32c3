"""What builds the CT network and the CT atlas."""
