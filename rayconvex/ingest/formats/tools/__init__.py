"""One reader for each program whose export is recognised. `formats.layouts` lists them."""
