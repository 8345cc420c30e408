"""Diagnosis and measurement: `govem doctor`, `inspect`, `lab` and `bench`. Only their commands import them."""
