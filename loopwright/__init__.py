"""From a plant log or a model to a verified multivariable controller in Structured Text and C.

The public API is the names that __init__.pyi lists. Each loads on first use, so that the command starts quickly.
"""

import lazy_loader

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
