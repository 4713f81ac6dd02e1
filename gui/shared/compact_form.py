"""Labelled controls in a narrow column."""

from __future__ import annotations

from typing import Any

from qgis.PyQt.QtWidgets import QComboBox, QFormLayout, QWidget


class CompactForm(QFormLayout):
    def __init__(self, parent: QWidget, margin: int = 4) -> None:
        super().__init__(parent)
        self.setContentsMargins(margin, margin, margin, margin)
        self.setVerticalSpacing(3)
        self.setFieldGrowthPolicy(QFormLayout.FieldGrowthPolicy.AllNonFixedFieldsGrow)

    def add(self, label: str, widget: QWidget, hint: str) -> None:
        widget.setToolTip(hint)
        self.addRow(label, widget)
        if isinstance(widget, QComboBox):
            # Or the longest name of a layer or a field would set the column's width.
            widget.setSizeAdjustPolicy(QComboBox.SizeAdjustPolicy.AdjustToMinimumContentsLengthWithIcon)
            widget.setMinimumContentsLength(10)

    def show_row(self, widget: QWidget, is_shown: bool) -> None:
        widget.setVisible(is_shown)
        self.labelForField(widget).setVisible(is_shown)


def spin_box(box: Any, lowest: float, highest: float, at_lowest: str, suffix: str = "") -> Any:
    """Return the box, set up to show `at_lowest` for its lowest value, and to signal only finished entries."""
    box.setRange(lowest, highest)
    box.setValue(lowest)
    box.setSpecialValueText(at_lowest)
    box.setSuffix(suffix)
    box.setKeyboardTracking(False)
    return box
