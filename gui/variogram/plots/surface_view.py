"""The variogram map, with handles on the model's ellipses."""

from __future__ import annotations

from dataclasses import replace
from typing import TYPE_CHECKING

from ....reports.plots.chart import Chart
from ....reports.plots.figures import variogram_map_chart
from .handle_view import HandleView
from .handles import Handle, ellipse_handles

if TYPE_CHECKING:
    from ..workbench import Workbench


class SurfaceView(HandleView):
    def __init__(self, bench: Workbench) -> None:
        super().__init__(bench)
        self.setAccessibleName(self.tr("Variogram map. Space picks a handle, and the arrows move it."))
        bench.study_changed.connect(self.refresh)
        bench.model_changed.connect(self.refresh)

    def content(self) -> tuple[Chart | None, list[Handle]]:
        study, model = self.bench.study, self.bench.model
        if study is None:
            return None, []
        each = self.bench.has_separate_anisotropy
        chart = replace(
            variogram_map_chart(study.surface, model, each),
            title=self.tr("Semivariance by distance and direction: dark is alike"),
        )
        return chart, ellipse_handles(model, study.surface, each) if model else []
