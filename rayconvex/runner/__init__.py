"""The one loop: ask a policy, simulate what the log lacks, append, analyse and commit."""
