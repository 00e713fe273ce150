"""Prediction and screening as machine code. The answers are those of `matching`, far sooner."""
