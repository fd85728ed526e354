"""Import of the libraries in the ``all`` extra, on first use."""

from importlib import import_module
from types import ModuleType


def require(module: str, purpose: str) -> ModuleType:
    """Import an optional library, or say how to install it.

    Parameters
    ----------
    module : str
        Dotted name, such as ``"matplotlib.pyplot"``.
    purpose : str
        What needs it, as the subject of a sentence: ``"Plotting"``.
    """
    try:
        return import_module(module)
    except ImportError as error:
        raise ImportError(
            f"{purpose} needs {module.partition('.')[0]}, which could not be imported. Install "
            'the extras with: pip install "tobit-pathloss[all]" (in a clone: pip install ".[all]")'
        ) from error
