"""The replay's report: one page that opens offline."""

from curvewatch.report.page import write_report
from curvewatch.report.section import Section, turbine_section

__all__ = ["Section", "turbine_section", "write_report"]
