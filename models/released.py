"""What exists only for programs written against the first release."""

import sys

from .uncertainty import error_laws

sys.modules[f"{__package__}.error_laws"] = error_laws
