"""Train the networks that outline a specimen, on made-up scans alone."""
