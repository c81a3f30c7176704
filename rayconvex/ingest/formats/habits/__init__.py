"""One reader for each way that people lay out a sheet. `formats.layouts` lists them."""
