"""Whether two orbits differ by a rotation alone, as when one was made inertial with another Earth orientation."""

import erfa
import numpy as np
from jaxtyping import Float, Shaped

from jaxod._constants import EARTH_ROTATION_RATE

# A rotation is to blame if it leaves less than this share of the difference, and amounts to more than so many metres.
_SHARE_LEFT, _LEAST_DIFFERENCE = 0.5, 0.5
# Over much less than a revolution, any smooth error looks like a rotation, s.
_SHORTEST_SPAN = 2700.0


def rotation_notice(
    time: Shaped[np.ndarray, " epochs"], position: Float[np.ndarray, "epochs 3"], error: Float[np.ndarray, "epochs 3"]
) -> str | None:
    """The vectors are Earth-fixed. The rotation may stand still on the Earth or in space, whichever fits better."""
    seconds = (time - time[0]) / np.timedelta64(1, "s")
    if seconds[-1] < _SHORTEST_SPAN:
        return None
    fits = []
    for rate in (0.0, EARTH_ROTATION_RATE):
        axes = erfa.rz(rate * seconds, np.eye(3)).swapaxes(1, 2)
        design = np.cross(axes, position[:, None]).swapaxes(1, 2).reshape(-1, 3)
        angles = np.linalg.lstsq(design, error.ravel(), rcond=None)[0]
        fits.append((np.linalg.norm(error.ravel() - design @ angles), np.linalg.norm(angles)))
    (left, angle), total, root = min(fits), np.linalg.norm(error), np.sqrt(len(time))
    if left > _SHARE_LEFT * total or total / root < _LEAST_DIFFERENCE:
        return None
    return (
        f"a rotation of {angle / erfa.DMAS2R:.0f} mas explains most of the difference, and would leave "
        f"{100 * left / root:.1f} cm. The inertial orbit was probably made with another Earth orientation, such as "
        "one without polar motion, or is in another frame than it names."
    )
