import asyncio
import socket
from collections import Counter

import pytest
from standardwebhooks import WebhookVerificationError

from sayso.protocols.webhook import Limits, Webhook
from sayso.sessions.metrics import Metrics
from tests.service.protocols.peers import WEBHOOK_KEY, receiving

MESSAGE = {"text": "73915528"}


def deliver(url, count=1, **limits):
    """Posts, closes, and gives the count of each outcome."""
    outcomes = Metrics().webhooks

    async def run():
        webhook = Webhook(url, WEBHOOK_KEY, outcomes, Limits(pauses=(0, 0, 0), flush_seconds=30)._replace(**limits))
        for _ in range(count):
            webhook.post(MESSAGE)
        await webhook.close()

    asyncio.run(run())
    samples = [sample for sample in outcomes.collect()[0].samples if sample.name.endswith("_total")]
    return +Counter({sample.labels["outcome"]: sample.value for sample in samples})  # some are exported at 0


def test_the_signature_covers_the_body_and_the_time():
    with receiving() as receiver:
        assert deliver(receiver.url) == {"delivered": 1}
    (post,) = receiver.posts
    assert post.verified() == MESSAGE
    later = {"webhook-timestamp": str(int(post.headers["webhook-timestamp"]) + 1)}
    for changed in (post._replace(body=post.body.replace(b"7", b"8")), post._replace(headers=post.headers | later)):
        with pytest.raises(WebhookVerificationError):
            changed.verified()


def test_a_retry_keeps_its_id():
    with receiving(500, 429, 408) as receiver:
        assert deliver(receiver.url) == {"retried": 3, "delivered": 1}
    assert len({post.headers["webhook-id"] for post in receiver.posts}) == 1


def test_retries_end_and_the_log_has_neither_digits_nor_url(caplog):
    with receiving(*[503] * 9) as receiver:
        assert deliver(receiver.url + "?token=hidden") == {"retried": 3, "failed": 1}
    assert len(receiver.posts) == 4
    (record,) = caplog.records
    assert record.cause == "status 503"
    assert not any(private in str(vars(record)) for private in ("73915528", "hidden"))


@pytest.mark.parametrize("status", [302, 307, 400, 401])
def test_a_redirect_or_refusal_is_final(status):
    with receiving(status) as receiver:
        assert deliver(receiver.url) == {"failed": 1}
    assert [post.path for post in receiver.posts] == ["/results"]


def test_a_proxy_in_the_environment_gets_nothing(monkeypatch):
    with receiving() as receiver, receiving() as proxy:
        monkeypatch.setenv("http_proxy", proxy.url.removesuffix("/results"))
        monkeypatch.setenv("no_proxy", "")
        assert deliver(receiver.url) == {"delivered": 1}
    assert (len(receiver.posts), len(proxy.posts)) == (1, 0)


def test_a_receiver_that_is_down_is_retried():
    with socket.socket() as deaf:
        deaf.bind(("127.0.0.1", 0))
        assert deliver(f"http://127.0.0.1:{deaf.getsockname()[1]}/") == {"retried": 3, "failed": 1}


@pytest.mark.parametrize(
    ("limit", "outcomes"),
    [
        ("attempt_seconds", {"retried": 3, "failed": 1}),
        ("lifetime_seconds", {"failed": 1}),
        ("flush_seconds", {"dropped": 1}),
    ],
)
def test_a_receiver_that_hangs_is_given_up(limit, outcomes):
    with receiving() as receiver:
        receiver.answering.clear()
        assert deliver(receiver.url, **{limit: 0.05}) == outcomes


def test_the_queue_is_bounded():
    with receiving() as receiver:
        assert deliver(receiver.url, count=8, pending=5, connections=2) == {"delivered": 5, "dropped": 3}
    assert len({post.headers["webhook-id"] for post in receiver.posts}) == 5
