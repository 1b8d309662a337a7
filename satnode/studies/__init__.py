"""Experiments of many runs: the paper's case study, and the methods side by side."""
