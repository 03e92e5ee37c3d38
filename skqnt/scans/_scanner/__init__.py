"""What the scanner did to the phases, how that is undone, and how sure the result is."""
