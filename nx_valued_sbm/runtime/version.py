"""The release, which every fit records."""

VERSION = "0.4.0"
