"""The time axis: moments, periods and binning."""
