"""How many cores there are to work with."""


def usable_cores() -> int:
    """Cores that this process may use, within its CPU affinity and its container's quota."""
    from loky import cpu_count  # Here, since importing it would slow every start.

    return int(cpu_count())
