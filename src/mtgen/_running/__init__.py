"""Filesets, executors and checkpoints."""
