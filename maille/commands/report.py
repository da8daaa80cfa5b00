"""`maille report`."""


def report() -> None:
    raise NotImplementedError
