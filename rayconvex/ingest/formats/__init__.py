"""From a file to a `Table`: first its format, then the layout of the tool or person behind it."""
