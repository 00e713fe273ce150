"""A study's designs and runs on disk: how far each has got, and which can be used."""
