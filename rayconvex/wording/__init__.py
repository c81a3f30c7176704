"""Every sentence of a result or a notice. The other parts pass and store data, not words."""
