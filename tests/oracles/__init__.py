"""Expected values, computed without any of mtgen's code."""
