"""What the results mean, in words for the user."""
