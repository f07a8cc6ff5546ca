"""Self-exciting events, whose background rate is constant between changes."""
