from . import datasets as datasets
from . import display as display
from ._errors import DataError as DataError
from ._errors import DataWarning as DataWarning
from ._histories import Histories as Histories

__version__: str
