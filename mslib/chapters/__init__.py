"""What the book's applied chapters share: their data, and the wording and layout of results.

The statistics stay in the notebooks. Use these in a chapter of your own that takes any data.
"""

from ._chapter import Chapter
from ._moving import show_moving
from ._rates import describe_size, plot_rates, show_rates
from ._warnings import show_warnings

__all__ = ["Chapter", "describe_size", "plot_rates", "show_moving", "show_rates", "show_warnings"]
