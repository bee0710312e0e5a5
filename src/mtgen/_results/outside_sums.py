from mtgen._results.summarising import take_sums

__all__ = ["take_sums"]
