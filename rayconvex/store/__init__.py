"""Write and read results folders. docs/format.md is the contract."""
