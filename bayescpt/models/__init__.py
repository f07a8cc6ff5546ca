"""One folder a method, with its model, scores, tables and plots."""
