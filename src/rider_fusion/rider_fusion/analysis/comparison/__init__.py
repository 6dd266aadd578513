"""Compare a result with a truth table or with optical capture."""

from rider_fusion.analysis.comparison.errors import AngleError, Comparison, compare, compare_to_truth

__all__ = ["AngleError", "Comparison", "compare", "compare_to_truth"]
