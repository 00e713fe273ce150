"""From the user's files to a config, and to arrays that can be compared."""
