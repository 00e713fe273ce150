"""Places, areas and times: selections, means, regridding, and which cells are the same."""
