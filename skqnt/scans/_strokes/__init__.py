"""What the user painted on a scan, and the model that follows from it."""
