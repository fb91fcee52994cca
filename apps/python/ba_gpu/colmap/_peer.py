"""Imports pycolmap, if it is a version whose mapper and adjuster this package knows."""

_VERSIONS = ("4.2.",)
_REMEDY = 'In the source folder of ba_gpu, run: pip install ".[colmap]"'

try:
    import pycolmap
except ImportError as error:
    raise ImportError(f"ba_gpu.colmap needs pycolmap, which cannot be imported ({error}). {_REMEDY}") from error

if not pycolmap.__version__.startswith(_VERSIONS):
    raise ImportError(f"ba_gpu.colmap works with pycolmap 4.2, not {pycolmap.__version__}. {_REMEDY}")

__all__ = ["pycolmap"]
