"""What gpurd raises, besides `ValueError` for a bad argument."""


class GpurdError(Exception):
    """A backend can't be used, or a run has failed. The message names the cause and the remedy."""


class BackendUnavailable(GpurdError):
    """A backend or device is missing, broken, or unable to run this problem."""


class TooLarge(GpurdError, ValueError):
    """The grid does not fit in memory."""


class Diverged(GpurdError):
    """The state has blown up."""


class DamagedStore(GpurdError):
    """Part of a store is missing or fails its checksum."""


class Interrupted(KeyboardInterrupt):
    """A signal stopped the run between two steps, so the state is whole."""
