"""A study's findings, set out for a person."""
