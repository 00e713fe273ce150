"""One function for each rule of the workflow: load, call the engine, save.

Each works in the study's folder, the current one, and imports no more than its job needs.
"""
