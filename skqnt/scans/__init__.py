"""What gray values mean."""
