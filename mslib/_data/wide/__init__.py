"""One row per subject: from columns of event times to rows of stays."""

from .events import Event as Event
from .events import EventColumns as EventColumns
from .events import Source as Source
from .events import event_columns as event_columns
from .events import read_events as read_events
from .repeats import names_endpoints as names_endpoints
from .repeats import warn_of_rows_as_subjects as warn_of_rows_as_subjects
from .status import YES as YES
from .status import happened as happened
from .status import is_yes_or_no as is_yes_or_no
from .timeline import Rules as Rules
from .timeline import WideStays as WideStays
from .timeline import stays_from_wide as stays_from_wide
