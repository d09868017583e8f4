"""The user's objects end here: every public function hands them to `read_problem`."""
