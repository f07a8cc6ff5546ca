"""The log-Gaussian Cox process, for counts by period and place."""
