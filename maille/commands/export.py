"""`maille export`."""


def export() -> None:
    raise NotImplementedError
