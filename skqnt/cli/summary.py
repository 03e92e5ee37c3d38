"""A released module path. Its work is done in `skqnt.report.figure`."""
