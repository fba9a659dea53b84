"""The failures that a user can act on. The command line prints their text and no traceback."""


class ActitwinError(Exception):
    """Base of every error that actitwin raises on purpose."""


class InputError(ActitwinError, ValueError):
    """A file, option or setting cannot be used. The message names the cause and the way out."""


class DeviceError(ActitwinError):
    """A device could not be reached, or refused a command."""


class DataWarning(UserWarning):
    """The work went ahead, but the user should know something about the data."""


class FaultWarning(DataWarning):
    """A device has a fault, or has lost recording time to one."""
