import functools
import hashlib
import http.server
import os
import socket
import subprocess
import sys
import threading
import time

import psutil
import pytest
from kafka import TopicPartition

from edgesieve.broker import LocalBroker, jars
from edgesieve.broker.local import free_port
from edgesieve.broker.running import recorded, running_brokers
from edgesieve.errors import EdgesieveError, InputError
from edgesieve.kafka import connection
from edgesieve.settings import Settings


@pytest.fixture(autouse=True)
def own_records(monkeypatch, tmp_path):
    monkeypatch.setenv("EDGESIEVE_RUNTIME_DIR", str(tmp_path / "runtime"))


def is_alive(process):
    """A process shows as a zombie once its first thread has ended, but holds its ports until the last has."""
    try:
        return process.status() != psutil.STATUS_ZOMBIE or process.num_threads() > 1
    except psutil.NoSuchProcess:
        return False


def test_kafka_dies_with_its_command_and_comes_back_with_its_data(tmp_path):
    directory = tmp_path / "données $x"
    command = [sys.executable, "-m", "edgesieve", "broker", "--port", "0", "--data-dir", directory]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as parent:
        try:
            address = parent.stdout.readline().strip()
            assert connection.bootstrap(Settings()) == address
            children = psutil.Process(parent.pid).children(recursive=True)
            listening = [c.laddr.ip for c in children[0].net_connections() if c.status == "LISTEN"]
            assert listening == ["127.0.0.1"] * 2
            with connection.admin(Settings()) as admin:
                admin.create_topics({"t": {"num_partitions": 1, "replication_factor": 1}})
            producer = connection.producer(Settings())
            producer.send("t", b"kept").get(30)
            producer.close()
            with pytest.raises(InputError, match="another broker is using"):
                LocalBroker(data_dir=directory).start()
        finally:
            parent.kill()
    deadline = time.monotonic() + 20
    while any(map(is_alive, children)) and time.monotonic() < deadline:
        time.sleep(0.05)
    assert not any(map(is_alive, children))
    assert running_brokers() == []

    with LocalBroker(int(address.split(":")[1]), directory) as broker:
        consumer = connection.consumer(Settings(), auto_offset_reset="earliest", consumer_timeout_ms=30_000)
        consumer.assign([TopicPartition("t", 0)])
        assert next(consumer).value == b"kept"
        consumer.close()
        java = psutil.Process(broker.pid)
    assert not is_alive(java)
    assert (directory / "kafka" / ".kafka_cleanshutdown").exists()


def test_a_taken_port_is_named_and_nothing_is_left():
    with socket.create_server(("127.0.0.1", 0)) as server:
        broker = LocalBroker(server.getsockname()[1])
        with pytest.raises(InputError, match=f"port {broker.port} is in use"), broker:
            pass
    assert not broker.data_dir.exists()


def test_a_failed_start_gives_the_cause():
    broker = LocalBroker(extra_properties={"num.io.threads": "many"})
    with pytest.raises(EdgesieveError, match=r"num\.io\.threads.*failed-broker\.log"), broker:
        pass


def test_only_abandoned_temporary_directories_are_cleared(monkeypatch, tmp_path):
    monkeypatch.setenv("EDGESIEVE_CACHE_DIR", str(tmp_path))
    owned = LocalBroker()
    abandoned = owned.data_dir.with_name("broker-abandoned")
    abandoned.mkdir()
    for directory in (owned.data_dir, abandoned):
        os.utime(directory, (0, 0))
    LocalBroker().close()
    assert list(abandoned.parent.iterdir()) == [owned.data_dir]
    owned.close()


def test_of_two_local_brokers_none_is_guessed():
    with recorded(1), recorded(2), pytest.raises(InputError, match=r"127.0.0.1:1 or 127.0.0.1:2"):
        connection.bootstrap(Settings())


@pytest.fixture
def mirror(monkeypatch, tmp_path):
    """The one jar that a repository on loopback serves, and that is pinned."""
    served = tmp_path / "mirror" / "org" / "example" / "a" / "1" / "a-1.jar"
    served.parent.mkdir(parents=True)
    served.write_bytes(b"right")
    pin = jars.Jar("org.example", "a", "1", hashlib.sha256(b"right").hexdigest())
    monkeypatch.setattr(jars, "pinned_jars", lambda: [pin])
    handler = functools.partial(http.server.SimpleHTTPRequestHandler, directory=tmp_path / "mirror")
    with http.server.HTTPServer(("127.0.0.1", 0), handler) as server:
        threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
        monkeypatch.setenv("EDGESIEVE_MAVEN_REPOSITORY", f"http://127.0.0.1:{server.server_port}/")
        monkeypatch.setenv("EDGESIEVE_CACHE_DIR", str(tmp_path / "cache"))
        monkeypatch.setenv("no_proxy", "127.0.0.1")
        yield served
        server.shutdown()


def test_a_damaged_jar_is_fetched_again_and_a_good_one_is_not(mirror):
    [cached] = jars.class_path()
    cached.write_bytes(b"rig")
    assert jars.class_path()[0].read_bytes() == b"right"
    mirror.unlink()
    assert jars.class_path() == [cached]


def test_a_jar_with_another_sum_is_refused(mirror, tmp_path):
    mirror.write_bytes(b"wrong")
    with pytest.raises(EdgesieveError, match=r"a-1\.jar does not match its pinned SHA-256"):
        jars.class_path()
    assert not list((tmp_path / "cache").rglob("*.jar"))


def test_without_a_repository_one_message_says_what_to_do(mirror, monkeypatch):
    mirror.unlink()
    with pytest.raises(EdgesieveError, match=r"does not serve a-1\.jar.*-b HOST:PORT"):
        jars.class_path()
    monkeypatch.setenv("EDGESIEVE_MAVEN_REPOSITORY", f"http://ann:hunter2@127.0.0.1:{free_port()}")
    with pytest.raises(EdgesieveError, match=r"cannot be reached.*-b HOST:PORT") as caught:
        jars.class_path()
    assert "hunter2" not in str(caught.value)
