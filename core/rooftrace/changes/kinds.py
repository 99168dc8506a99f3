"""These names are now in `review.kinds`."""

from rooftrace.review.kinds import *  # noqa: F403
