"""The mathematics, on plain arrays. It knows nothing of files or of the config."""
