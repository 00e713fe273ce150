"""What `wavematch run` does around Snakemake: start it, show its progress, and say how it ended."""
