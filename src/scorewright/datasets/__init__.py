"""Simulated data for examples and tests. No real person or loan is in it."""

from scorewright.datasets.applicants import simulate_applicants, simulate_rejects
from scorewright.datasets.mortgages import simulate_mortgages
from scorewright.datasets.rating_system import simulate_rating_system

__all__ = [
    "simulate_applicants",
    "simulate_mortgages",
    "simulate_rating_system",
    "simulate_rejects",
]
