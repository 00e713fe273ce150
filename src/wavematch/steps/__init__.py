"""One function for each rule: read, compute, write. Paths start from the study's folder."""
