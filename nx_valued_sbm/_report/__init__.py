"""The wording, records and plots that results share."""
