"""A field's way from the model and the observer to two arrays that can be compared."""
