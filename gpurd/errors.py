"""What gpurd raises, besides `ValueError` for a bad argument."""


def shown(given: object) -> str:
    """A bad value, short enough for a message."""
    if shape := getattr(given, "shape", None):
        return f"an array of shape {shape}"
    text = repr(given)
    return text if len(text) <= 80 else f"{text[:60]}…"


class GpurdError(Exception):
    """A backend can't be used, or a run has failed. The message names the cause and the remedy."""


class BackendUnavailable(GpurdError):
    """A backend or device is missing, broken, or unable to run this problem."""


class TooLarge(GpurdError, ValueError):
    """The grid does not fit in memory."""


class Unsuited(ValueError):
    """The method can't take this model."""


class Diverged(GpurdError):
    """The state has blown up."""


class DamagedStore(GpurdError):
    """Part of a store is missing or fails its checksum."""


class Interrupted(KeyboardInterrupt):
    """A signal stopped the run between two steps, so the state is whole."""
