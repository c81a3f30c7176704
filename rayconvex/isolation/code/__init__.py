"""What a user's simulator is made of: for its identity, and to send it to other processes."""
