"""The decision: convex, not convex or undecided, with a bound on being wrong."""
