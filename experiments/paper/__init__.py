"""The study of Wang, Gong and Liu (2015)."""
