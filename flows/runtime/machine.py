"""What this machine offers."""

import os


def usable_cores() -> int:
    """Within this process's affinity and a container's quota."""
    from dask.system import CPU_COUNT

    return min(CPU_COUNT, os.cpu_count() or 1)
