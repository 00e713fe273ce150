"""The engine: all that a wave decides, as functions from settings and records to new records.

Each function takes the config and a History, which gives it the earlier records that it asks for.
The workflow's History is a study's folder, and a notebook's is in memory.
"""
