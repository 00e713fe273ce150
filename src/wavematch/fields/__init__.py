"""Users' tables and labelled arrays: reading them, and matching them by coordinates."""
