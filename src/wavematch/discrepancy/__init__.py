"""Learn a model's discrepancy from what no setting can mend. docs/discrepancy.md has the method."""
