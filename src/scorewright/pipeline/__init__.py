"""The whole development as one scikit-learn classifier."""

from scorewright.pipeline.estimator import ScorecardPipeline

__all__ = ["ScorecardPipeline"]
