from .base import KrigAlgorithm


class RatioStudy(KrigAlgorithm):
    identifier = title = "ratiostudy"

    def declare(self) -> list:
        return []
