"""The measurement model: from scans of detections to a table of candidates and their costs."""

from dafast.model.build import build_problem, warm_up
from dafast.model.scan import Scan
from dafast.model.scan_problem import ScanProblem

__all__ = ["Scan", "ScanProblem", "build_problem", "warm_up"]
