"""The table of what was done with a register's rows, which opens the report of every tool for prices."""

from __future__ import annotations

from collections import Counter

from ..core.support.notes import counted
from ..layers.reading.reasons import actions
from ..layers.reading.sales import Sales
from .report import Report


def add_reasons(report: Report, sales: Sales) -> None:
    cleaning = sales.cleaning
    faulty = cleaning.reasons > 0
    counts = Counter(
        zip(sales.wording.main_reasons(cleaning)[faulty], actions(cleaning)[faulty].tolist())
    ).most_common()
    text = f"Of {counted(len(faulty), 'row')}, {counted(len(cleaning.sales), 'sale')} can be used."
    with report.opening():
        report.paragraph(f"{text} The layer itself is unchanged." if counts else f"{text} None looks wrong.")
        if counts:
            reasons, done = zip(*(key for key, _ in counts))
            report.table({"Reason": reasons, "What was done": done, "Rows": [count for _, count in counts]})
