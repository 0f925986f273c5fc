import logging
import stat

import msgpack
import pytest
import zmq
from zmq.auth import load_certificate

from radar_service.cli import main
from radar_service.errors import DeviceError, InputError
from radar_service.service.curve import make_keys
from radar_service.service.publisher import Publisher, is_local
from radar_service.service.schema import CurveSettings
from tests.service.waiting import DEADLINE_S, wait_until

ANY_PORT = "tcp://127.0.0.1:*"


def frame(number, padding=""):
    return {"sensor": "front", "frame": number, "detections": [], "padding": padding}


@pytest.fixture
def connect():
    """Subscribers made of pyzmq alone."""
    context = zmq.Context()
    sockets = []

    def connect(endpoint, prefix=b"", **options):
        socket = context.socket(zmq.SUB)
        sockets.append(socket)
        for name, value in {"rcvtimeo": 1000 * DEADLINE_S, **options}.items():
            setattr(socket, name, value)
        socket.subscribe(prefix)
        socket.connect(endpoint)
        return socket

    yield connect
    context.destroy(linger=0)


def test_a_subscriber_that_was_waited_for_gets_the_first_message_as_topic_and_msgpack(connect):
    with Publisher(ANY_PORT) as publisher:
        assert not publisher.wait_for_subscriber(0)
        subscriber = connect(publisher.endpoint)
        assert publisher.wait_for_subscriber(DEADLINE_S)
        publisher.publish(frame(0))
        publisher.publish({"sensor": "front", "state": "running"})
    topic, payload = subscriber.recv_multipart()
    assert (topic, msgpack.unpackb(payload)) == (b"radar/front/detections", frame(0))
    assert subscriber.recv_multipart()[0] == b"radar/front/status"


def test_waiting_for_a_sensor_ignores_other_topics_and_subscribers_that_left(connect):
    with Publisher(ANY_PORT) as publisher:
        subscriber = connect(publisher.endpoint, b"radar/front/status")
        assert publisher.wait_for_subscriber(DEADLINE_S)
        assert not publisher.wait_for_subscriber(0, sensor="front")
        subscriber.subscribe(b"radar/front/")
        assert publisher.wait_for_subscriber(DEADLINE_S, sensor="front")
        subscriber.close()
        wait_until(lambda: not publisher.wait_for_subscriber(0))


def test_a_stalled_subscriber_loses_messages_and_holds_up_no_one(connect):
    with Publisher(ANY_PORT) as publisher:
        stalled = connect(publisher.endpoint, b"radar/front/status", rcvhwm=1, rcvbuf=4096)
        stalled.subscribe(b"radar/front/detections")
        assert publisher.wait_for_subscriber(DEADLINE_S, sensor="front")
        for number in range(2000):
            publisher.publish(frame(number, "x" * 20_000))
        healthy = connect(publisher.endpoint, b"radar/rear/")
        assert publisher.wait_for_subscriber(DEADLINE_S, sensor="rear")
        publisher.publish(frame(2000) | {"sensor": "rear"})
        assert msgpack.unpackb(healthy.recv_multipart()[1])["frame"] == 2000
        kept = 0
        while stalled.poll(300):
            kept += bool(stalled.recv_multipart())
    assert 0 < kept < 1000


@pytest.mark.parametrize("kind", ["tcp", "ipc"])
def test_an_endpoint_in_use_is_refused_and_left_to_its_owner(kind, tmp_path, connect):
    with Publisher(ANY_PORT if kind == "tcp" else f"ipc://{tmp_path}/s") as first:
        with pytest.raises(DeviceError, match=r"already in use.*--publish"):
            Publisher(first.endpoint)
        connect(first.endpoint)
        assert first.wait_for_subscriber(DEADLINE_S)


def test_an_ipc_endpoint_never_replaces_a_file(tmp_path):
    (tmp_path / "notes").write_text("mine")
    with pytest.raises(InputError, match="a file is there"):
        Publisher(f"ipc://{tmp_path}/notes")
    assert (tmp_path / "notes").read_text() == "mine"


@pytest.mark.parametrize(
    ("endpoint", "local"),
    [
        *[(endpoint, True) for endpoint in ("tcp://127.0.0.1:1", "tcp://127.9.9.9:1", "tcp://[::1]:1", "ipc:///a")],
        *[(endpoint, False) for endpoint in ("tcp://0.0.0.0:1", "tcp://[::]:1", "tcp://192.0.2.1:1")],
    ],
)
def test_only_loopback_and_ipc_count_as_local(endpoint, local):
    assert is_local(endpoint) == local


@pytest.fixture
def keys(tmp_path):
    for name in ("service", "friend", "stranger"):
        make_keys(tmp_path / name)
    return {path.stem: load_certificate(path) for path in tmp_path.glob("*.key_secret")}


@pytest.fixture
def curve(keys, tmp_path):
    return CurveSettings(secret_key_file=tmp_path / "service.key_secret", allowed_keys=[keys["friend"][0].decode()])


def test_publishing_beyond_loopback_warns_unless_curve_is_on(curve, monkeypatch, caplog):
    monkeypatch.setattr("radar_service.service.publisher.is_local", lambda endpoint: False)
    with caplog.at_level(logging.WARNING):
        Publisher(ANY_PORT, curve).close()
        assert not caplog.messages
        Publisher(ANY_PORT).close()
    assert "open to other machines" in caplog.text


def test_with_curve_a_client_without_an_allowed_key_receives_nothing(keys, curve, connect, caplog):
    def holding(name):
        public, secret = keys[name]
        return {"curve_serverkey": keys["service"][0], "curve_publickey": public, "curve_secretkey": secret}

    with Publisher(ANY_PORT, curve) as publisher:
        refused = [connect(publisher.endpoint), connect(publisher.endpoint, **holding("stranger"))]
        wait_until(lambda: keys["stranger"][0].decode() in caplog.text)
        assert not publisher.wait_for_subscriber(0)
        friend = connect(publisher.endpoint, **holding("friend"))
        assert publisher.wait_for_subscriber(DEADLINE_S)
        for number in range(20):
            publisher.publish(frame(number))
            assert msgpack.unpackb(friend.recv_multipart()[1])["frame"] == number
    assert not any(socket.poll(100) for socket in refused)


@pytest.mark.parametrize(
    ("name", "cause"), [("service.key", "holds no secret key"), ("absent", "not a readable"), (".", "not a readable")]
)
def test_a_file_without_a_secret_key_is_refused(curve, tmp_path, name, cause):
    with pytest.raises(InputError, match=cause):
        Publisher(ANY_PORT, curve.model_copy(update={"secret_key_file": tmp_path / name}))


def test_keys_prints_the_public_key_keeps_the_secret_private_and_never_overwrites(tmp_path, capsys):
    assert main(["keys", str(tmp_path / "laptop")]) == 0
    public, secret = load_certificate(tmp_path / "laptop.key_secret")
    assert capsys.readouterr().out == zmq.curve_public(secret).decode() + "\n"
    assert load_certificate(tmp_path / "laptop.key") == (public, None)
    assert stat.S_IMODE((tmp_path / "laptop.key_secret").stat().st_mode) == 0o600

    assert main(["keys", str(tmp_path / "laptop")]) == 2
    assert load_certificate(tmp_path / "laptop.key_secret") == (public, secret)


def test_keys_refuses_a_folder_as_a_name(tmp_path, capsys):
    assert main(["keys", str(tmp_path)]) == 2
    assert "is a folder" in capsys.readouterr().err
