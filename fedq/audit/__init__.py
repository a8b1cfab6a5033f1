"""Questions about a project itself: whether it is sound and consistent, and why it gives an answer."""

from fedq.audit.checking import check
from fedq.audit.explaining import as_query, why
from fedq.audit.findings import Justification, Report

__all__ = ["Justification", "Report", "as_query", "check", "why"]
