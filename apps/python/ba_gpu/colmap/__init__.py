"""pycolmap, with ba_gpu's solver inside: `import ba_gpu.colmap as pycolmap`.

The functions below keep pycolmap's signatures and add a keyword, `kernel`. Every other name is pycolmap's own.
"""

from typing import Any

from ._adjuster import bundle_adjustment, create_default_bundle_adjuster, create_pose_prior_bundle_adjuster
from ._global import global_mapping
from ._incremental import incremental_mapping
from ._peer import pycolmap as _pycolmap

__all__ = [
    "bundle_adjustment",
    "create_default_bundle_adjuster",
    "create_pose_prior_bundle_adjuster",
    "global_mapping",
    "incremental_mapping",
]
__all__ += [name for name in dir(_pycolmap) if not name.startswith("_") and name not in __all__]


def __getattr__(name: str) -> Any:
    return getattr(_pycolmap, name)


def __dir__() -> list[str]:
    return __all__
