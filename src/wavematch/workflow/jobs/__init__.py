"""The workflow's jobs: what each is made from, whether it must run again, and what all share.

Reading the Snakefile imports this package, so it imports no array library unless it must.
"""
