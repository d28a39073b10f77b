"""Takes the secrets out of URLs, alone or inside free text."""

import re

HIDDEN = "***"

_URL = re.compile(r"(?<![a-z0-9+])([a-z0-9+]{2,16})://([^\s\"<>]*)", re.IGNORECASE)
_CLOSING = ".,:;)]'"
_AUTHORITY = re.compile(r"[^/?#]*")
_HOST = re.compile(r"(\[[^\]]*\]|[^:@]*)(:\d*)?")
_SIGNED_PATH_STEP = re.compile(r"([/;][^/;=]*=)[^/]*")


def redact(text: str) -> str:
    """Hides user names, passwords, query strings, tokens in paths and RTMP stream keys."""
    return _URL.sub(_redact_url, text)


def _redact_url(match: re.Match[str]) -> str:
    scheme, whole = match.groups()
    rest = whole.rstrip(_CLOSING)
    closing = whole[len(rest) :]
    user, rest = _split_user(rest)
    rest, *query = re.split(r"[?#]", rest, maxsplit=1)
    if scheme.lower().startswith("rtmp"):
        rest = _hide_stream_key(rest)
    rest = _SIGNED_PATH_STEP.sub(rf"\1{HIDDEN}", rest)
    return f"{scheme}://{HIDDEN + '@' if user else ''}{rest}{'?' + HIDDEN if query else ''}{closing}"


def _split_user(rest: str) -> tuple[str, str]:
    authority = _AUTHORITY.findall(rest)[0]
    if not _HOST.fullmatch(authority):  # a password may hold an unescaped "/", "#" or "@"
        authority = rest.partition("?")[0] if "@" in authority else rest
    at = authority.rfind("@")
    return (rest[:at], rest[at + 1 :]) if at > 0 else ("", rest)


def _hide_stream_key(rest: str) -> str:
    host, *steps = rest.split("/", 2)
    return "/".join([host, *steps[:-1], HIDDEN]) if any(steps) else rest
