"""Edge fits."""
