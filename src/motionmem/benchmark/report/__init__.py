"""One self-contained HTML page of what a memory, a benchmark and closed-loop runs show."""

from motionmem.benchmark.report.page import write_report

__all__ = ["write_report"]
