"""What every layer shares: errors, wording, formulas, paths and the state of the disk."""
