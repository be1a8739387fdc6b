"""Tests: from the curves of two or more groups to p-values. They never know the estimator."""
