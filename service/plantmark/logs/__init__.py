"""From a log file, in any layout, to signals on one grid of times."""
