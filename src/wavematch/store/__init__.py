"""Result files: where they lie, and how each is written whole, with its format version."""
