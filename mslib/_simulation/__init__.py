"""Simulated trials, studies of the tests on many of them, and the planning of a real one."""
