"""The minimum over splits."""
