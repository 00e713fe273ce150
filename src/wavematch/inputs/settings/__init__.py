"""Read the config file, and any table of targets that it names."""
