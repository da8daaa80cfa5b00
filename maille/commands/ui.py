"""`maille ui`."""


def ui() -> None:
    raise NotImplementedError
