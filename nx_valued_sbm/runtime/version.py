"""The release, which every fit records."""

VERSION = "0.2.0"
