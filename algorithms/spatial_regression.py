from .base import KrigAlgorithm


class SpatialRegression(KrigAlgorithm):
    identifier = title = "spatialregression"

    def declare(self) -> list:
        return []
