"""Choosing the strips with which one satellite covers areas."""
