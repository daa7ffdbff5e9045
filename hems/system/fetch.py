"""HTTP requests with a limit on time and size. No error quotes a URL or header, since they hold tokens."""

import time
from collections.abc import Mapping
from typing import Any

from hems import __version__
from hems.model.errors import HemsError

MAX_REPLY_BYTES = 4_000_000
TOKEN_REFUSED = "the token was refused; check the token"
_DEADLINE_S = 30
_ADVICE = {
    400: "check the settings",
    401: "access is denied",
    403: "access is denied",
    404: "check the settings",
    422: "check the settings",
    429: "too many requests",
}


class FetchError(HemsError):
    def __init__(self, message: str, status: int | None = None, retry_after_s: float = 0.0, body: bytes = b"") -> None:
        super().__init__(message)
        self.status, self.retry_after_s, self.body = status, retry_after_s, body


def fetch(url: str, query: Mapping[str, Any] | None = None, token: str | None = None, json: object = None) -> bytes:
    """A GET, or with `json` a POST. It is tried once: callers know how often a service may be asked."""
    import urllib3  # Here, so that a daemon with a fixed tariff does not carry it.

    token = token and token.strip()
    if token and not (token.isascii() and token.isprintable()):
        raise FetchError("the token has a line break or another character that no token has; check the token")
    headers = {"User-Agent": f"hems/{__version__}"} | ({"Authorization": f"Bearer {token}"} if token else {})
    deadline_s = time.monotonic() + _DEADLINE_S
    try:
        with urllib3.PoolManager(timeout=urllib3.Timeout(connect=10, read=20)) as pool:
            method = "GET" if json is None else "POST"
            reply = pool.request(
                method, url, fields=query, headers=headers, json=json, retries=False, preload_content=False
            )
            with reply:
                body = bytearray()
                while (reply.length_remaining or 0) + len(body) <= MAX_REPLY_BYTES:
                    if not (chunk := reply.read1(65536, decode_content=True)):
                        break
                    body += chunk
                    if time.monotonic() > deadline_s:
                        raise FetchError(f"the reply took longer than {_DEADLINE_S} s")
                else:
                    raise FetchError(f"the reply is larger than the limit of {MAX_REPLY_BYTES // 1_000_000} MB")
    except (urllib3.exceptions.HTTPError, OSError, ValueError) as error:
        raise FetchError(f"no answer ({type(error).__name__}); check the address and the network") from None
    if reply.status != 200:
        try:
            retry_after_s = urllib3.Retry().parse_retry_after(reply.headers.get("Retry-After", "0"))
        except urllib3.exceptions.InvalidHeader:
            retry_after_s = 0.0
        advice = _ADVICE.get(reply.status, "check the address" if reply.status < 400 else "the service has a fault")
        if token and reply.status in (401, 403):
            advice = TOKEN_REFUSED
        raise FetchError(f"HTTP {reply.status}: {advice}", reply.status, retry_after_s, bytes(body))
    return bytes(body)
