"""Drive the engine in one process, on data in memory. HistoryMatch is the way in."""
