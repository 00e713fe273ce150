"""The emulators' predictions as machine code."""
