"""Emulators that spend their accuracy near the observations, and are judged by held-out runs."""
