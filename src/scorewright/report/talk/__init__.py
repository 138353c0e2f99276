"""What to say of each slide: its finding as a title, and the speaker's notes."""

from collections.abc import Callable

from scorewright.report.subject import Subject
from scorewright.report.talk import making, results, sample
from scorewright.report.talk.point import Point

# By the key of the section.
POINTS: dict[str, Callable[[Subject], Point]] = {
    "data": sample.data,
    "design": sample.design,
    "exploration": sample.exploration,
    "treatment": sample.treatment,
    "segments": making.segments,
    "variables": making.variables,
    "time": making.over_time,
    "bins": making.bins,
    "interactions": making.interactions,
    "correlations": making.correlations,
    "regression": making.regression,
    "points": making.points,
    "rejects": making.rejects,
    "adjustments": making.adjustments,
    "discrimination": results.discrimination,
    "techniques": results.techniques,
    "size": results.size,
    "calibration": results.calibration,
    "stability": results.stability,
    "strategy": results.strategy,
    "fairness": results.fairness,
}
