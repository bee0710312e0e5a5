from mtgen._results.prediction import Prediction
from mtgen._results.result import StoredResult


def common_regions(result: StoredResult) -> list[str]:
    return Prediction(result).common_regions()


def share_events(result: StoredResult, first: str, second: str) -> bool | None:
    return Prediction(result).share_events(first, second)
