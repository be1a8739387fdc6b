"""The condition in `where`. A settings file may come from someone else, so it cannot run code.

`tree` parses the text and evaluates that very tree, node by node, with nothing handed to Python
or pandas. `values` holds columns as the reader understood them, and `comparing` compares them.
"""

from .comparing import is_missing as is_missing
from .tree import Condition as Condition
from .tree import without_comments as without_comments
from .values import column_value as column_value
