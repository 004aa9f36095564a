"""The HTML report of a calibration."""

from daemon.fit import figures
from daemon.fit.answers import Answer
from daemon.fit.problem import Problem
from daemon.fit.wording import listings, sentences
from daemon.report.html_page import Page
from estimators.calibration.calibrate import Calibration


def report_page(name: str, problem: Problem, calibration: Calibration, found: Answer) -> str:
    page = Page(name)
    page.paragraph(f"{found['model']}: {found['formula']}, from {len(problem.tests.measured)} tests")
    for warning in found["warnings"]:
        page.paragraph(f"Warning: {warning}.", "warning")
    for listing in listings(found):
        page.table(*listing)
    for sentence in sentences(found):
        page.paragraph(sentence)
    page.charts("Predictive bands", figures.bands(problem, calibration))
    page.charts("Reliability and hazard of a new tool", figures.reliability(found))
    page.charts("Prior and posterior", figures.densities(calibration))
    page.charts("Traces", figures.traces(calibration))
    return page.html()
