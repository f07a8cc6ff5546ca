"""Structure matrices, their scaling, spline bases and banded algebra. Knows no data."""
