"""What became of each observation, and of a whole run."""

import enum


class Flag(enum.IntEnum):
    """The fate of one observation."""

    ABSENT = 0
    USED = 1
    NEW_ARC = 2  # a phase that starts an ambiguity, as the file or the ephemeris asked
    SLIP = 3  # a phase that jumped, and starts a new ambiguity
    OUTLIER = 4  # a code that failed its test
    EXCLUDED = 5  # its satellite kept failing, as with a wrong ephemeris
    GRAZING = 6  # its ray passed through the atmosphere


class Status(enum.IntEnum):
    """How a run ended."""

    OK = 0
    DIVERGED = 1  # the orbit and the observations disagree for long
    NOT_FINITE = 2
    NO_DATA = 3
    BAD_TIME_TAGS = 4  # they disagree with the ranges, so the orbit is off along its track
