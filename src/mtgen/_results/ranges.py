from mtgen._results.summary import Skipped, joined

__all__ = ["Skipped", "joined"]
