"""An httpx client that can only go where the policy allows."""

import logging
import ssl
import threading
from collections.abc import Iterator
from contextlib import contextmanager

import httpcore
import httpx

from rrmon.errors import LimitError, ServiceError
from rrmon.net.backend import GuardedBackend
from rrmon.net.policy import WEB_SCHEMES, UrlPolicy, origin_of
from rrmon.net.redact import redact
from rrmon.net.sockets import default_tls

DEFAULT_TIMEOUT = httpx.Timeout(30.0, connect=5.0)
MAX_REDIRECTS = 5


def guarded_client(
    policy: UrlPolicy,
    *,
    token: str | None = None,
    token_url: str | None = None,
    timeout: httpx.Timeout | float = DEFAULT_TIMEOUT,
    follow_redirects: bool = True,
    tls: ssl.SSLContext | None = None,
    cancel: threading.Event | None = None,
) -> httpx.Client:
    """A refused URL, redirect or address raises UsageError; proxies and netrc are never consulted.

    `token` is sent as a bearer token to the scheme, host and port of `token_url`, and nowhere else.
    Setting `cancel` makes every request, running or future, fail at once.
    """
    return httpx.Client(
        transport=_GuardedTransport(policy, token, token_url, tls or default_tls(), cancel),
        headers={"User-Agent": "rrmon", "Accept-Encoding": "identity"},
        timeout=timeout,
        follow_redirects=follow_redirects,
        max_redirects=MAX_REDIRECTS,
        trust_env=False,
    )


@contextmanager
def translated(url: str) -> Iterator[None]:
    """Turns what httpx raises into a ServiceError that holds no secret."""
    try:
        yield
    except httpx.HTTPStatusError as error:
        status = error.response.status_code
        phrase = httpx.codes.get_reason_phrase(status)
        raise ServiceError(f"{redact(url)} answered {status} {phrase}".rstrip(), status) from None
    except (httpx.HTTPError, httpx.InvalidURL) as error:
        raise ServiceError(redact(f"{url}: {str(error) or type(error).__name__}")) from None


def read_bounded(response: httpx.Response, max_bytes: int) -> bytes:
    """The body of a streamed response, refused as soon as it is known to be too large."""
    blocks, size = [], int(response.headers.get("Content-Length", 0))
    if size <= max_bytes:
        size = 0
        for block in response.iter_bytes():
            size += len(block)
            if size > max_bytes:
                break
            blocks.append(block)
    if size > max_bytes:
        raise LimitError(f"{redact(str(response.url))} is past the limit of {max_bytes} bytes")
    return b"".join(blocks)


class _GuardedTransport(httpx.HTTPTransport):
    """Sees every request, so also each step of a redirect."""

    def __init__(
        self,
        policy: UrlPolicy,
        token: str | None,
        token_url: str | None,
        tls: ssl.SSLContext,
        cancel: threading.Event | None,
    ) -> None:
        super().__init__(verify=tls, trust_env=False)
        # httpx has no argument for a network backend.
        self._pool = httpcore.ConnectionPool(
            ssl_context=tls,
            max_connections=100,
            keepalive_expiry=4.0,
            network_backend=GuardedBackend(policy, cancel),
        )
        self._policy = policy
        self._token = token
        self._token_origin = origin_of(token_url, WEB_SCHEMES) if token and token_url else None

    def handle_request(self, request: httpx.Request) -> httpx.Response:
        if self._policy.check(str(request.url), WEB_SCHEMES) == self._token_origin:
            request = self._with_token(request)
        response = super().handle_request(request)
        if response.has_redirect_location:
            # httpx would read the body of a redirect, however long.
            response.close()
            return httpx.Response(
                response.status_code, headers=response.headers, stream=httpx.ByteStream(b"")
            )
        if "," in response.headers.get("Content-Encoding", ""):
            response.close()
            raise httpx.DecodingError("the body is compressed more than once", request=request)
        return response

    def _with_token(self, request: httpx.Request) -> httpx.Request:
        """A copy, since httpx builds a redirect from the headers of the original."""
        headers = request.headers.copy()
        headers["Authorization"] = f"Bearer {self._token}"
        return httpx.Request(
            request.method, request.url, headers=headers, stream=request.stream, extensions=request.extensions
        )


def _redact_record(record: logging.LogRecord) -> bool:
    record.msg, record.args = redact(record.getMessage()), ()
    return True


logging.getLogger("httpx").addFilter(_redact_record)  # it logs every URL in full
