"""Results in object storage. Nothing here is imported until a URL is given."""
