"""Learn a model's discrepancy from what no setting can mend. docs/details.md has the method."""
