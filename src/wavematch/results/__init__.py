"""The engine's records as files in a study's results/, and back."""
