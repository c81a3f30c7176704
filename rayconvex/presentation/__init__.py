"""One wording of an answer, for the terminal, JSON and the page; figures; progress."""
