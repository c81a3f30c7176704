"""Turn settings into a running study, and advance it in steps that can be stored."""
