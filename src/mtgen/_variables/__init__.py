"""The array functions that users call, and their input checks."""
