"""Give each column its role: from the user's flags, then its structure, then its name."""
