"""Why the link to the broker failed, in words for the crew."""

import socket
import ssl
from typing import Any

from pemslive.fleet.broker import PASSWORD_VARIABLE, Broker
from pemslive.model.text import printable

# MQTT 5.0, section 2.4.
_OLD_PROTOCOL = 0x84
_BAD_LOGIN = (0x86, 0x87)
_TOO_LARGE = 0x95


class LinkError(Exception):
    """The link failed. If `refused`, trying again will not help until somebody mends a setting."""

    def __init__(self, text: str, *, refused: bool = False) -> None:
        super().__init__(printable(text))
        self.refused = refused


def refusal(broker: Broker, reason: Any, topic: str | None = None) -> LinkError:
    """Explain a reason code with which the broker refused the client, or its use of a topic."""
    if reason.value in _BAD_LOGIN and topic:
        text = f"does not allow the topic {topic}. Check the car's id and the broker's ACL."
    elif reason.value in _BAD_LOGIN and broker.user and broker.password:
        text = (
            "refused the user name or the password (not authorised). Check the user, and "
            f"{PASSWORD_VARIABLE} or --mqtt-password-file."
        )
    elif reason.value in _BAD_LOGIN:
        text = (
            "needs a user name and a password (not authorised). Write the user into the URL as "
            f"USER@HOST, and set {PASSWORD_VARIABLE} or give --mqtt-password-file."
        )
    elif reason.value == _OLD_PROTOCOL:
        text = "does not speak MQTT 5. Update it."
    elif reason.value == _TOO_LARGE:
        text = "refused a message for its size. Let it take packets of 1 MB."
    else:
        return LinkError(f"The broker {broker.address} turned us away: {str(reason).lower()}.")
    return LinkError(f"The broker {broker.address} {text}", refused=True)


def connection_error(broker: Broker, cause: BaseException, *, accepted: bool) -> LinkError:
    """Explain a failure below MQTT, before or after the broker had `accepted` the client."""
    name, detail = f"The broker {broker.address}", str(cause).lower()
    if isinstance(cause, ssl.SSLCertVerificationError):
        return LinkError(
            f"{name} has a certificate that is not trusted ({cause.verify_message.rstrip('.')}). "
            "Give its authority's certificate with --mqtt-ca, and check the host's name.",
            refused=True,
        )
    if "alert" in detail and any(word in detail for word in ("certificate", "unknown ca")):
        return LinkError(
            f"{name} wants a client certificate that it trusts. Check --mqtt-cert and --mqtt-key.",
            refused=True,
        )
    if isinstance(cause, TimeoutError):
        return LinkError(f"{name} does not answer.")
    if accepted:
        return LinkError(f"The link to the broker {broker.address} is lost.")
    if isinstance(cause, socket.gaierror):
        return LinkError(f"{name} cannot be found. Check its name and the network.")
    if isinstance(cause, ssl.SSLError | ConnectionResetError | BrokenPipeError):
        cure = "TLS, and whether it wants --mqtt-cert" if broker.has_tls else "no TLS"
        return LinkError(f"{name} closed the connection. Check that this port has {cure}.")
    reason = cause.strerror if isinstance(cause, OSError) else None
    return LinkError(f"{name} cannot be reached ({(reason or detail).lower()}).")
