"""All that exists because of Snakemake: its steps, their jobs, and `wavematch run` around it."""
