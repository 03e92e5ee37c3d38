"""How labels are walked: one scanner of bricks, and the sums of regions and of pairs."""
