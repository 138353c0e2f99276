"""A card's performance on a sample, with traffic lights."""

from scorewright.review.challenger import challenge
from scorewright.review.comparison import Comparison, compare
from scorewright.review.lights import Thresholds
from scorewright.review.review import Review
from scorewright.review.samples import monitor, validate
from scorewright.review.techniques import Techniques, compare_techniques

__all__ = [
    "Comparison",
    "Review",
    "Techniques",
    "Thresholds",
    "challenge",
    "compare",
    "compare_techniques",
    "monitor",
    "validate",
]
