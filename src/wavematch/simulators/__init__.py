"""The programs that make runs: functions, commands, and the files that they read."""
