"""All that touches Numba's internals."""

import numba


def unsupported(what: str) -> str:
    """The message for a Numba or NumPy whose insides are not as this package expects."""
    return (
        f"fastapp relies on internals that differ in Numba {numba.__version__} or its NumPy "
        f"({what}); upgrade fastapp, or install an earlier Numba"
    )


try:
    from . import cache, pipeline, pointer, struct  # noqa: F401
except (ImportError, AttributeError) as error:
    raise ImportError(unsupported(str(error))) from error
