"""What to simulate next: a fixed design, or a search of the whole box."""
