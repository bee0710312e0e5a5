"""Files to event records, and event records to jets."""
