"""The release's number. The package's metadata and the installers take it from here."""

VERSION = "0.4.0"
