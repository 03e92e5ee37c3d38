"""Train the network that reads the gray levels of a scan, on made-up scans alone."""
