"""Options, gray levels, blocks, tiles, boundaries and threads, for every topic."""
