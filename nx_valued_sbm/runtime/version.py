"""The release, which every fit records."""

VERSION = "0.3.0"
