"""Rating grades: calibration, migrations, low-default portfolios, lifetime PD, shadow ratings."""

from scorewright.ratings.calibration import calibrate
from scorewright.ratings.grades import concentration, grade_table, with_grades
from scorewright.ratings.hazards import CoxModel, WeibullModel
from scorewright.ratings.history import RatingHistory
from scorewright.ratings.lifetime import lifetime_pd, log_rank_test
from scorewright.ratings.low_default import likelihood_bounds, pluto_tasche
from scorewright.ratings.matrices import mobility, multi_period
from scorewright.ratings.on_bins import MultinomialLogit, OrderedLogit

__all__ = [
    "CoxModel",
    "MultinomialLogit",
    "OrderedLogit",
    "RatingHistory",
    "WeibullModel",
    "calibrate",
    "concentration",
    "grade_table",
    "lifetime_pd",
    "likelihood_bounds",
    "log_rank_test",
    "mobility",
    "multi_period",
    "pluto_tasche",
    "with_grades",
]
