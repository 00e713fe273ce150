"""Screening as machine code. The answers are those of the modules above, far sooner."""
