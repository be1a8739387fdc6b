from . import datasets as datasets
from . import display as display
from ._errors import DataError as DataError
from ._errors import DataWarning as DataWarning
from ._histories import Histories as Histories

__version__: str
from ._simulation.grouping import Clusters as Clusters
from ._simulation.grouping import Stratum as Stratum
from ._simulation.intensities import Piecewise as Piecewise
from ._simulation.intensities import Weibull as Weibull
from ._simulation.model import Model as Model
from ._simulation.scenario import Scenario as Scenario
from ._simulation.scenario import simulate as simulate
