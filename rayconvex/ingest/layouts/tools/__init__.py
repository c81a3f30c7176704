"""One reader for each program whose export is recognised. `layouts.registry` lists them."""
