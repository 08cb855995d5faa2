"""Everything that the client raises. The text is fit to show, and never holds a secret."""

from collections.abc import Sequence


class ClientError(Exception):
    """The root of the client's errors."""


class ConfigError(ClientError):
    """A setting that cannot be used."""


class Unreachable(ClientError):
    """No service answered."""


class StreamEnded(ClientError):
    """The stream is over for good, and the client will not dial again."""


class Replaced(StreamEnded):
    """Another gateway has taken the plant over. Write nothing more to its actuators."""


class SampleRefused(ClientError):
    """A sample that does not suit the plant, so that sending it again would not help."""

    def __init__(self, code: str, message: str) -> None:
        super().__init__(code, message)
        self.code = code

    def __str__(self) -> str:
        return str(self.args[1])


class ApiError(ClientError):
    """A REST call that the service refused. `problems` has a (field, message) for each fault."""

    def __init__(self, status: int, detail: str, problems: Sequence[tuple[str, str]] = ()) -> None:
        super().__init__(status, detail, problems)
        self.status = status
        self.detail = detail
        self.problems = tuple(problems)

    def __str__(self) -> str:
        lines = [f"{field}: {text}" if field else text for field, text in self.problems]
        return "\n".join(map(printable, lines or [f"{self.detail} (HTTP {self.status})"]))


def printable(text: object) -> str:
    """`text` on one line, with nothing in it that a terminal would obey."""
    if (plain := str(text)).isprintable():
        return plain
    return "".join(c if c.isprintable() else repr(c)[1:-1] for c in plain)


def cause(error: BaseException) -> str:
    """A few words on a failure of the network."""
    if isinstance(error, TimeoutError):
        return "no answer in time"
    if isinstance(error, ConnectionRefusedError):
        return "connection refused"
    return printable(error) or type(error).__name__
