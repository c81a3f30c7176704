"""Ask about every shape at once, on one budget: the policy behind `diagnose`."""
