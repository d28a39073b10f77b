"""`--report`: one HTML file that needs no script and no other file."""

from rrmon.report.writer import report_writer

__all__ = ["report_writer"]
