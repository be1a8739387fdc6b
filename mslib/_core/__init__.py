"""Estimators: from histories to step curves and their influence functions."""
