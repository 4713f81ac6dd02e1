"""What all algorithms share: identity, and the frame around a run."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

from qgis.core import (
    QgsApplication,
    QgsProcessingAlgorithm,
    QgsProcessingException,
    QgsProcessingFeedback,
    QgsProcessingOutputNumber,
)
from qgis.PyQt.QtGui import QIcon

from ...core.support.errors import Cancelled, KrigError
from ...core.support.notes import worded
from ...core.support.progress import listening
from ...core.support.threads import thread_limit
from ...layers.credentials import without_secrets
from ...layers.crs import empty_crs_cache
from ...layers.resources import RESOURCES
from ...layers.styles import Style
from ...reports.manual import page_url
from ..parameters import declare
from ..parameters.first_guess import start_on_likely_values
from ..parameters.order import by_need
from ..parameters.unused import warn_of_unused
from .closing import write_report
from .loading import load_on_completion
from .provenance import store_provenance
from .run import Run, out_of_range, unreadable_number

# The toolbox sorts its groups by name, so the one to start with needs a name that comes first.
FIRST_STEP = "Begin here"
VARIOGRAMS = "Variograms"
MAPS = "Price maps"
PREDICTION = "Prediction and validation"
PREPARATION = "Preparing sales"
VALUATION = "Valuation"
RESULTS = "For the client"


class KrigAlgorithm(QgsProcessingAlgorithm):
    """A subclass sets the attributes, declares its parameters, and executes."""

    identifier = ""
    title = ""
    section = ""
    # Paragraphs, separated by empty lines. The first says when to use the algorithm.
    help_text = ""
    # The page in docs/ that the Help button opens.
    manual_page = "methods"
    numbers: tuple[tuple[str, str], ...] = ()
    styles: Mapping[str, Style] = {}
    has_report = True
    # The main output stands for the input, and would be hidden if it loaded under that.
    redraws_sales = False

    def declare(self) -> list[Any]:
        raise NotImplementedError

    def execute(self, run: Run) -> None:
        raise NotImplementedError

    def name(self) -> str:
        return self.identifier

    def displayName(self) -> str:
        return self.title

    def group(self) -> str:
        return self.section

    def groupId(self) -> str:
        return self.section.lower().replace(" ", "")

    def tags(self) -> list[str]:
        return ["kriging", "geostatistics", "interpolation", "prices"]

    def icon(self) -> QIcon:
        return QIcon(self.svgIconPath())

    def svgIconPath(self) -> str:
        return str(RESOURCES / "krig.svg")

    def paragraphs(self) -> list[str]:
        return [" ".join(paragraph.split()) for paragraph in self.help_text.strip().split("\n\n")]

    def shortDescription(self) -> str:
        return self.paragraphs()[0].split(". ")[0].rstrip(".") + "."

    def shortHelpString(self) -> str:
        return "\n".join(self.paragraphs())

    def helpUrl(self) -> str:
        return page_url(self.manual_page)

    def createInstance(self) -> KrigAlgorithm:
        return type(self)()

    def initAlgorithm(self, configuration: Any = None) -> None:
        for parameter in by_need(self.declare()):
            self.addParameter(parameter)
        if self.has_report:
            help_text = "One HTML file, to read offline or print, with the command that repeats the run."
            # The Results Viewer lists a report under this label.
            label = f"Report: {self.title.split(' (')[0]}"
            self.addParameter(declare.file_output("OUTPUT_REPORT", label, help_text, "HTML files (*.html)", usual=True))
        for name, label in self.numbers:
            self.addOutput(QgsProcessingOutputNumber(name, label))
        start_on_likely_values(self)

    def checkParameterValues(self, parameters: dict[str, Any], context: Any) -> tuple[bool, str]:
        if complaint := unreadable_number(self, parameters, context) or out_of_range(self, parameters):
            return False, worded(complaint, {})
        is_fit, complaint = super().checkParameterValues(parameters, context)
        return is_fit, without_secrets(complaint)

    def processAlgorithm(self, parameters: dict[str, Any], context: Any, feedback: Any) -> dict[str, Any]:
        run = Run(self, parameters, context, feedback or QgsProcessingFeedback())
        # The context has had a limit of its own since QGIS 3.32.
        threads = context.maximumThreads() if hasattr(context, "maximumThreads") else QgsApplication.maxThreads()
        try:
            run.begin()
            warn_of_unused(run)
            with thread_limit(threads), listening(run.progress()):
                self.execute(run)
            write_report(run)
            store_provenance(run)
            run.progress()(1.0)
            run.outputs.publish()
            load_on_completion(run)
            return run.outputs.results
        except Cancelled:
            run.feedback.pushInfo("Cancelled: no output was written.")
            return {}
        except KrigError as error:
            raise QgsProcessingException(without_secrets(worded(error.message, run.labels))) from None
        except QgsProcessingException as error:
            raise QgsProcessingException(without_secrets(str(error))) from None
        except MemoryError:
            message = "Out of memory: lower `NEIGHBOURS`, or work on a part of the layer."
            raise QgsProcessingException(worded(message, run.labels)) from None
        finally:
            empty_crs_cache()
            run.outputs.discard()
