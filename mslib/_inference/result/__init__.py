"""The result of a comparison, in a file for each of its jobs."""

from .base import TestSettings as TestSettings
from .comparison import Comparison as Comparison
from .tests import CombinedTest as CombinedTest
