"""`assess`: one dispatch, or one of each snapshot, under every contingency."""
