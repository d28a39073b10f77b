"""The policy and the redaction, as pure functions: nothing here opens a socket."""

import pytest

from rrmon.errors import UsageError
from rrmon.net.policy import WEB_SCHEMES, Origin, UrlPolicy
from rrmon.net.redact import redact


@pytest.mark.parametrize(
    "host",
    [
        "169.254.1.2",
        "169.254.1.2.",
        "0xa9fe0102",
        "2851995906",
        "0251.0376.1.2",
        "169.254.258",
        "１６９.２５４.１.２",
        "[fe80::1]",
        "[fe80::1%25eth0]",
        "[::ffff:169.254.1.2]",
        "[::169.254.1.2]",
        "[64:ff9b::a9fe:102]",
        "[2002:a9fe:102::]",
        "example.com@169.254.1.2",
    ],
)
@pytest.mark.parametrize("scheme", ["http", "udp"])
def test_link_local_is_refused_in_every_spelling_even_when_listed(scheme, host):
    with pytest.raises(UsageError, match="link-local"):
        UrlPolicy(["0.0.0.0/0", "::/0"]).check(f"{scheme}://{host}:80/")


@pytest.mark.parametrize(
    ("url", "cause"),
    [
        ("file:///etc/hostname", "scheme"),
        ("concat:a.ts|b.ts", "scheme"),
        ("tcp://example.com:1", "scheme"),
        ("http://", "host"),
        ("http://exa mple.com/", "host"),
        ("http://[::1/", "valid"),
        ("http://example.com:99999/", "valid"),
        ("http://example.com/\r\nHost: x", "control"),
        ("udp://239.0.0.1", "port"),
    ],
)
def test_bad_urls_name_their_fault(url, cause):
    with pytest.raises(UsageError, match=cause):
        UrlPolicy().check(url)


def test_a_caller_can_narrow_the_schemes():
    assert UrlPolicy().check("RTMP://Example.com./a/b") == Origin("rtmp", "example.com", 1935)
    with pytest.raises(UsageError, match="http, https"):
        UrlPolicy().check("rtmp://example.com/a/b", WEB_SCHEMES)


@pytest.mark.parametrize(
    ("entry", "inside", "outside"),
    [
        ("cdn.example", "http://CDN.example./a", "http://cdn.example.evil.example/"),
        ("*.cdn.example", "http://a.b.cdn.example/", "http://evilcdn.example/"),
        ("cdn.example:443", "https://cdn.example/", "http://cdn.example/"),
        ("10.1.0.0/16", "udp://10.1.2.3:5000", "udp://10.2.0.1:5000"),
        ("10.1.0.0/16:80", "http://[::ffff:10.1.0.1]/", "http://10.1.0.1:81/"),
        ("2001:db8::/32", "http://[2001:db8::5]/", "http://[2001:db9::5]/"),
        ("[::1]:8001", "http://[::1]:8001/", "http://[::1]:8002/"),
        ("127.0.0.1", "http://2130706433/", "http://127.0.0.1@127.0.0.2/"),
    ],
)
def test_allowed_hosts(entry, inside, outside):
    policy = UrlPolicy([entry])
    assert policy.check(inside).port
    with pytest.raises(UsageError, match="RRMON_ALLOWED_HOSTS"):
        policy.check(outside)


@pytest.mark.parametrize("entry", ["http://a.example", "10.0.0.0/99", "a b", "*", "*.1"])
def test_a_malformed_allowed_host_is_an_error_not_an_open_door(entry):
    with pytest.raises(UsageError, match="allowed host"):
        UrlPolicy([entry])


@pytest.mark.parametrize(
    ("text", "shown"),
    [
        ("https://me:secret@cdn.example/a.m3u8?sig=secret", "https://***@cdn.example/a.m3u8?***"),
        ("rtsp://me:se@cr/et@camera:554/one", "rtsp://***@camera:554/one"),
        ("rtsp://me:sec#ret@camera/one", "rtsp://***@camera/one"),
        ("rtmp://ingest.example/live/secret/more", "rtmp://ingest.example/live/***"),
        ("srt://[::1]:9000?passphrase=secret", "srt://[::1]:9000?***"),
        ("https://cdn.example/exp=1~hmac=secret/a.mpd", "https://cdn.example/exp=***/a.mpd"),
        (
            "cannot open 'http://a/b?secret': gone (http://u:secret@c).",
            "cannot open 'http://a/b?***': gone (http://***@c).",
        ),
        ("udp://@239.0.0.1:5000", "udp://@239.0.0.1:5000"),
        ("http://cdn.example/a@2x.mp4 and what?", "http://cdn.example/a@2x.mp4 and what?"),
    ],
)
def test_redaction(text, shown):
    assert redact(text) == shown
    assert redact(shown) == shown
