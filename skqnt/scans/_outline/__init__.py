"""Find the specimen in a scan: a network outlines it on a small copy, which is then sharpened."""
