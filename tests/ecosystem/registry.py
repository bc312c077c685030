"""The Apicurio registry, in memory and on loopback, through its copy of Confluent's API."""

import json
import shutil
import subprocess
import urllib.request

from edgesieve.broker.local import free_port
from edgesieve.broker.process import TetheredProcess
from tests.application import PATIENCE, eventually
from tests.conftest import unavailable
from tests.ecosystem.connect import DIRECT, JAVA_OPTIONS, fetched


class Apicurio:
    def __init__(self, directory):
        java = shutil.which("java") or unavailable("the registry needs Java, and none is on PATH")
        (archive,) = fetched("the Apicurio registry", "registry.txt")
        directory.mkdir()
        subprocess.run(["tar", "-xzf", archive, "-C", directory], check=True)
        port = free_port()
        self.url, self._log = f"http://127.0.0.1:{port}/apis/ccompat/v6", directory / "log"
        where = ["-Dquarkus.http.host=127.0.0.1", f"-Dquarkus.http.port={port}"]
        command = [java, *JAVA_OPTIONS, *where, "-jar", *directory.glob("*-runner.jar")]
        self.process = TetheredProcess(command, self._log, cwd=directory)

    def ready(self):
        def listens():
            assert self.process.wait(0) is None, f"the registry ended:\n{self._log.read_text()}"
            return "Listening on" in self._log.read_text()

        eventually(listens, "the registry")
        return self

    def register(self, subject, schema, kind="AVRO", references=()):
        """What a serializer then puts before each message. A reference is a name and its subject."""
        body = {
            "schema": schema if isinstance(schema, str) else json.dumps(schema),
            "schemaType": kind,
            "references": [{"name": name, "subject": other, "version": 1} for name, other in references],
        }
        request = urllib.request.Request(
            f"{self.url}/subjects/{subject}/versions",
            json.dumps(body).encode(),
            {"Content-Type": "application/vnd.schemaregistry.v1+json"},
        )
        with DIRECT.open(request, timeout=PATIENCE) as reply:
            return b"\0" + json.load(reply)["id"].to_bytes(4, "big")

    def close(self):
        self.process.end()
