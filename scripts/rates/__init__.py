"""The experiments behind scripts/verdict_rates.py."""
