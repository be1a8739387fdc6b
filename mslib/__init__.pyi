from ._errors import DataError as DataError
from ._errors import DataWarning as DataWarning
