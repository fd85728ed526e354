"""Estimation and inference on a validated sample."""
