"""The config, the processor and the stored result."""
