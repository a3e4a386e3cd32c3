"""What follows a run: reopening its result, finding its doubtful spots, and correcting it."""
