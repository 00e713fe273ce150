"""Choose a field's emulators, and fit them."""
