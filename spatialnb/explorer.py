"""The door to the explorer, which loads the widgets only when it is opened."""

from typing import Any


def explore(
    field: Any, *, neighbourhood: Any = "rook", estimator: str = "corrected", bandwidth: Any = "auto", mask: Any = None
) -> Any:
    """Sliders for the bandwidth and the neighbourhood over a 2-D field, for JupyterLab. ``.fit`` is the fit on show.

    The arguments set where the controls start; ``bandwidth`` is ``"auto"`` or one number. The neighbourhood's slider
    runs over the orders 1 (rook) to 5, and any other ``neighbourhood`` gets the position 0. A stored notebook shows
    the first picture.

    >>> import spatialnb as sn
    >>> explorer = sn.explore(sn.sample("wheat"))
    >>> explorer.bandwidth.value = 0.2
    >>> explorer.fit.bandwidth
    array([0.2, 0.2, 0.2, 0.2])
    """
    from spatialnb.display._explorer import Explorer

    return Explorer(field, neighbourhood, estimator, bandwidth, mask)
