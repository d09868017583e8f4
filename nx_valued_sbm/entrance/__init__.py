"""The one way in: every public function hands its arguments to `read_problem`."""
