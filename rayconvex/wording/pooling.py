"""The notices of the test that pools evidence over points."""
