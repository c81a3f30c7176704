"""Where the loop and its blocks of work run: in this process, or on Ray."""
