"""Running models, and keeping their runs."""
