"""What the gray values are: fractions, labels, or the levels of a raw scan."""
