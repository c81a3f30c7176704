"""Judge a sweep's estimators by their distance from a reference probability."""
