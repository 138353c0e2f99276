"""A card's performance on a sample, with traffic lights."""

from scorewright.review.challenger import challenge
from scorewright.review.comparison import Comparison, compare
from scorewright.review.lights import Thresholds
from scorewright.review.review import Review
from scorewright.review.samples import monitor, validate

__all__ = ["Comparison", "Review", "Thresholds", "challenge", "compare", "monitor", "validate"]
