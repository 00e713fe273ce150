"""Try the inputs as the engine will, so that bad input is refused before any run starts."""
