"""The notices that go with a verdict on fixed points."""
