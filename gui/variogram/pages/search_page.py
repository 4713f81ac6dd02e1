"""The neighbourhood: which sites a prediction uses."""

from __future__ import annotations

from qgis.PyQt.QtCore import pyqtSignal
from qgis.PyQt.QtWidgets import QDoubleSpinBox, QSpinBox, QWidget

from ....core.search.neighbourhood import Neighbourhood
from ....core.support.limits import MOST_NEIGHBOURS, MOST_SECTORS
from ....layers.readable import readable_distance
from ...shared import settings
from ...shared.caption import Caption
from ...shared.compact_form import CompactForm, spin_box


class SearchPage(QWidget):
    changed = pyqtSignal()

    def __init__(self) -> None:
        super().__init__()
        # As in the algorithms 0 takes all, so the step below it stands for none.
        self.count = spin_box(QSpinBox(), -1, MOST_NEIGHBOURS, self.tr("Automatic"))
        self.sectors = spin_box(QSpinBox(), 1, MOST_SECTORS, "")
        self.radius = spin_box(QDoubleSpinBox(), 0, 2e7, self.tr("No limit"), " m")
        self.radius.setDecimals(1)
        self.radius.setSingleStep(100)
        self.in_words = Caption(3)
        self._boxes = {"neighbours": self.count, "sectors": self.sectors, "radius": self.radius}
        form = CompactForm(self)
        hint = self.tr("How many of the nearest sites to use, for each sector and variable. 0 uses all.")
        form.add(self.tr("Neighbours"), self.count, hint)
        hint = self.tr("Equal sectors, each with its own neighbours. They help where sales cluster.")
        form.add(self.tr("Sectors"), self.sectors, hint)
        hint = self.tr("Along the model's longest range. A place with no sale this near gets no prediction.")
        form.add(self.tr("Radius"), self.radius, hint)
        form.addRow(self.in_words)
        for box in self._boxes.values():
            box.valueChanged.connect(self.changed)

    def neighbourhood(self) -> Neighbourhood:
        count = self.count.value()
        return Neighbourhood(None if count < 0 else count, self.sectors.value(), self.radius.value() or None)

    def is_set(self) -> bool:
        return self.neighbourhood() != Neighbourhood()

    def show_in_use(self, used: Neighbourhood | None) -> None:
        """Say what the settings come to for these sales."""
        if used is None:
            self.in_words.say("")
            return
        if not used.count:
            text = self.tr("Each prediction uses all sites.")
        elif used.sectors == 1:
            text = self.tr("Each prediction uses the {0} nearest sites.").format(used.count)
        else:
            text = self.tr("Each prediction uses the {0} nearest sites in each of {1} sectors.")
            text = text.format(used.count, used.sectors)
        if used.radius:
            text += " " + self.tr("Those beyond {0} are left out.").format(readable_distance(used.radius))
        self.in_words.say(text)

    def start_layer(self, is_known: bool) -> None:
        for key, box in self._boxes.items():
            # Counted from the lowest value, since a remembered 0 can't be told from nothing.
            lowest = box.minimum()
            box.setValue(lowest + settings.recall(key, 0 * lowest) if is_known else lowest)

    def remember(self) -> None:
        for key, box in self._boxes.items():
            settings.remember(key, box.value() - box.minimum())
