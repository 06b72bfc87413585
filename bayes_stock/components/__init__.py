"""The PyTensor pieces that every model is built from. Each also works alone, in a model of your own.

Arguments may be numbers, arrays or tensors. Results are tensors: call ``.eval()`` or `evaluate` for numbers.
"""

import lazy_loader

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)

# The factories use these, and they may change.
_PRIVATE = {"F_for_share", "correlation_from", "half_normal", "keep_dynamics", "label", "log_prior"}
_PRIVATE |= {"mortality_at_age", "start_above"}
__all__ = [name for name in __all__ if name not in _PRIVATE]
