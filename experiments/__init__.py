"""The scripts behind the published figures; see README.md."""
