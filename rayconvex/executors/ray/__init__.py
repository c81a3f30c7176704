"""Place studies on Ray actors, and their LP and simulation work on tasks."""
