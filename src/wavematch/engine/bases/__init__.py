"""From a field's runs to a basis that can represent its observations."""
