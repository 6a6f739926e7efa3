"""The deadline that each sample earns, under the import path that the manual teaches."""

from abstraction.timing.deadlines import *  # noqa: F403
from abstraction.timing.deadlines import __all__ as __all__
