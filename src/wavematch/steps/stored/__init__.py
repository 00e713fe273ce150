"""The mathematics' objects as result files, and back."""
