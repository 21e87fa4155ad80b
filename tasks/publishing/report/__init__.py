"""Self-contained HTML reports. Python words the findings and packs the tables; web/ draws them."""

from sitecast.tasks.publishing.report.analysis import write_analysis_report
from sitecast.tasks.publishing.report.forecast import write_report
from sitecast.tasks.publishing.report.score import write_score_report

__all__ = ["write_analysis_report", "write_report", "write_score_report"]
