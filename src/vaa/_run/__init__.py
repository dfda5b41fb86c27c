"""What the commands do: from files to a result, for one log or for many."""
