"""The package's version, which is stamped on every stored file."""

VERSION = "0.4.0"
