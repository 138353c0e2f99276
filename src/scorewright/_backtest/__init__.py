"""Validating rating systems that others built, from their files: PD, LGD, EAD and capital."""
